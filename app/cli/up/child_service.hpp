#pragma once

#include "app/posix/descriptor.hpp"

#include <functional>
#include <optional>
#include <string>

namespace curfew::commands {

/// A command that runs in a child of this process, which must have no other thread. A terminal's
/// signals reach only the parent, so that it can stop its children in order.
class child_service {
public:
  explicit child_service(const std::function<int()>& command);
  child_service(const child_service&) = delete;
  child_service& operator=(const child_service&) = delete;
  ~child_service() { stop(); }

  /// Nothing if a child exits first, or this process is told to stop.
  std::optional<std::string> await_ready_line();

  /// Returns its number, once one of those two has happened.
  static int await_signal();

  /// Returns its exit code.
  int stop();

  /// A child that changes its user must call this again.
  static void end_with_parent();

private:
  pid_t pid_ = 0;
  descriptor output_;
};

} // namespace curfew::commands
