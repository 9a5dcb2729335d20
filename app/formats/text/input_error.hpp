#pragma once

#include <stdexcept>

namespace curfew {

/// A file or flag that the user must correct. The message is one line that says where and why.
class input_error : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

} // namespace curfew
