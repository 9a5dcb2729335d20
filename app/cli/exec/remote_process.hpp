#pragma once

#include "app/cli/client/api.hpp"

namespace curfew::cli {

/// A process in a sandbox, joined to this one's streams and signals. Each thread needs its own.
class remote_process {
public:
  /// `path` is the process's.
  remote_process(std::string_view urls, std::string path) : daemon_{urls}, path_{std::move(path)} {}

  /// Blocks the signals that are passed on. Call it before any thread starts.
  static void hold_signals();

  /// Prints its output until it exits, also through a restart of the daemon, and returns its exit
  /// code. Throws `command_error`.
  int follow_output();

  /// Until the input ends, or the process takes no more.
  void pass_input();

  /// For ever. A third request to stop becomes KILL.
  [[noreturn]] void pass_signals();

private:
  /// Waits for a process that does not read, as a pipe would.
  api_response write(const std::string& path, std::string bytes);
  boost::json::object read(const std::string& rest);
  api_response signal(std::string_view name);

  api daemon_;
  std::string path_;
};

} // namespace curfew::cli
