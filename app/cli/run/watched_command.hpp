#pragma once

#include "app/cli/run/terminal.hpp"
#include "app/cli/run/watchdog.hpp"

namespace curfew::cli {

/// A command and all that it starts, below a watchdog. The command is in this process's group, so
/// the terminal treats it as it would any command.
///
/// There can be one in a process, made while the relayed signals are deferred and no other thread
/// runs. For as long as it lives, those signals go to the command.
class watched_command {
public:
  /// If the command cannot be run, it exits with 127 when it is not found and else with 126.
  watched_command(const command_setup& command, stop_times times);
  watched_command(const watched_command&) = delete;
  watched_command& operator=(const watched_command&) = delete;
  /// Kills whatever is left.
  ~watched_command();

  /// These hold even if this process is stopped or killed. A command that has had its SIGTERM is
  /// not spared by later times, but gets more of its grace.
  void stop_by(stop_times times) const;

  /// Returns at `deadline`, or with news before. Throws `std::runtime_error` if the watchdog has
  /// died.
  const watchdog_report& wait(boot_clock::time_point deadline);

private:
  void kill_descendants() const;

  saved_terminal terminal_;
  /// A shell that `exec`s this program leaves it its children, which are none of the command's.
  std::set<pid_t> inherited_;
  pid_t witness_ = 0;
  pid_t watchdog_ = 0;
  int socket_ = -1;
  watchdog_report latest_;
};

} // namespace curfew::cli
