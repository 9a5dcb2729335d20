// Runs other programs. None of them outlives the thread that waits for it.

#pragma once

#include "app/posix/system.hpp"

#include <functional>
#include <optional>
#include <vector>

namespace curfew::posix {

/// On the PATH, or in /usr/sbin or /sbin.
std::optional<fs::path> find_program(const std::string& name);

/// For a child: `own`, as NAME=VALUE, on top of this process's variables. It refers to `own`.
std::vector<char*> environment_with(std::vector<std::string>& own);

struct invocation {
  std::vector<std::string> words;
  /// Its standard input and output, if it is not to have /dev/null and its output returned.
  std::optional<int> streams;
  /// It gets namespaces of its own for processes and mounts, so that it leaves none of those
  /// behind.
  bool is_contained = false;
  std::chrono::seconds timeout{60};
  /// Called a few times a second.
  std::function<void()> meanwhile;
  /// As NAME=VALUE, on top of those that it inherits.
  std::vector<std::string> variables;
};

/// Returns its output. Throws `std::runtime_error` with the end of what it has said, if it fails.
std::string run(invocation wanted);

/// False if the process has not exited by then.
bool await_exit(const descriptor& process, std::chrono::milliseconds longest);

} // namespace curfew::posix
