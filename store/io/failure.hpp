#pragma once

#include <stdexcept>

namespace curfew::store {

/// The store cannot be opened or cannot go on. The message is one line for the operator.
class failure : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

/// What is stored is not what was written. The message says where.
class damage : public failure {
public:
  using failure::failure;
};

/// The disk has no room for a change, and the store is as it was before.
class out_of_space : public failure {
public:
  using failure::failure;
};

} // namespace curfew::store
