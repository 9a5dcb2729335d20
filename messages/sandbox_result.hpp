#pragma once

#include "messages/ids.hpp"
#include "messages/v1/protocol.hpp"

namespace curfew {

/// What came of a call to a session's container.
struct sandbox_result {
  v1::reply reply;
  /// A command has run, whatever came of it, or another call has got under way.
  bool was_activity = false;
  /// What has held the idle timer off meanwhile.
  std::optional<operation_id> operation;
  /// For a start.
  std::optional<std::string> container_id;
};

/// A container that was made with a store's label.
struct labelled_container {
  std::string id;
  std::string name;
  /// What its label says, which may be anything.
  std::string session;
};

template <class T>
using or_problem = std::variant<T, v1::problem>;

} // namespace curfew
