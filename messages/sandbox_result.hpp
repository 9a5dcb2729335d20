#pragma once

#include "messages/ids.hpp"
#include "messages/v1/protocol.hpp"

namespace curfew {

/// What came of a call to a session's container.
struct sandbox_result {
  v1::reply reply;
  /// A command has run, whatever came of it, or a file call has succeeded.
  bool was_activity = false;
  /// The exec's.
  std::optional<operation_id> operation;
};

template <class T>
using or_problem = std::variant<T, v1::problem>;

} // namespace curfew
