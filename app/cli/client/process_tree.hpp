#pragma once

#include "messages/time.hpp"

#include <sys/types.h>

#include <csignal>
#include <string>
#include <vector>

namespace curfew::cli {

/// A command and all that it starts. It stays in this process's group, so the terminal treats it as
/// it would any command; its descendants are found through /proc, and orphans among them come here.
///
/// There can be one in a process, made before any other thread. From then on, signals that would
/// end this process are passed to the command instead.
class process_tree {
public:
  /// If the command cannot be run, it exits with 127 when it is not found and else with 126.
  explicit process_tree(std::vector<std::string> command);
  process_tree(const process_tree&) = delete;
  process_tree& operator=(const process_tree&) = delete;
  ~process_tree();

  /// The command's exit code, or 128 plus its signal, if it ends within `patience`.
  std::optional<int> wait(duration patience);

  /// Sends SIGTERM to whatever still runs, and SIGKILL after `grace`. Returns when all have gone.
  void stop(duration grace);

private:
  /// Whether any child is left.
  bool reap();
  void await_signal(duration patience);

  sigset_t handled_{};
  pid_t command_ = 0;
  std::optional<int> exit_code_;
};

} // namespace curfew::cli
