#pragma once

#include <stdexcept>

namespace curfew::store {

/// The store cannot be opened or cannot go on. The message is one line for the operator.
class failure : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

} // namespace curfew::store
