// The process between `curfew run` and its command. It leaves the terminal's session, so that what
// stops or kills the job leaves it running, and it alone signals the command and its descendants.
// Their orphans come to it, and no other process's do.

#pragma once

#include "app/cli/run/stop_times.hpp"
#include "messages/time.hpp"

#include <csignal>
#include <set>
#include <string>
#include <vector>

namespace curfew::cli {

struct command_setup {
  std::vector<std::string> words;
  /// From SIGTERM to SIGKILL.
  duration grace{};
  /// The descriptors and the signal mask that `curfew run` was started with.
  std::set<int> descriptors;
  sigset_t signal_mask{};
};

/// One packet to the watchdog.
struct watchdog_order {
  enum class kind {
    new_times,
    /// `curfew run` has got this signal.
    pass_on,
    /// Another process of its group has, so the signal was probably sent to all of them.
    witnessed,
  };
  kind type = kind::new_times;
  stop_times times;
  int signal = 0;
  boot_clock::time_point sent = boot_clock::now();
};

/// One packet from the watchdog.
struct watchdog_report {
  /// The command was still running when its time came.
  bool stopped = false;
  /// It or something that it started has had a signal, and may not have tidied up.
  bool signalled = false;
  /// The command and all that it started have gone.
  bool finished = false;
  /// Then the command's, as from wait(2).
  int status = 0;
};

/// For a new process with every signal blocked. Starts the command in the caller's process group.
/// Once the other end of `socket` is closed, it kills whatever is left.
[[noreturn]] void become_watchdog(int socket, const command_setup& command, stop_times times);

} // namespace curfew::cli
