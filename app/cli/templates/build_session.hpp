#pragma once

#include "app/cli/client/creation.hpp"
#include "app/cli/client/signals.hpp"

#include <thread>

namespace curfew::cli {

/// The session that a build works in. It is closed however the build ends, also by a signal. Calls
/// throw `command_error`.
class build_session {
public:
  build_session(std::string url, session_wish wish);
  build_session(const build_session&) = delete;
  build_session& operator=(const build_session&) = delete;
  ~build_session() { close(); }

  /// Takes the place of the last. `field` is "image" or "snapshot". Returns the session.
  boost::json::object open(std::string_view field, const std::string& source);
  /// Of a route below the session.
  [[nodiscard]] std::string route(std::string_view rest) const;
  /// Prints the process's output, and returns its exit code. What it has left running is killed,
  /// since a step that is cached leaves only files.
  int run(boost::json::object process);

  api daemon;

private:
  void close() const;

  std::string url_;
  session_wish wish_;
  std::string id_;
  std::optional<deferred_signals> signals_;
  /// Closing the session makes the step under way fail.
  std::jthread watcher_;
};

} // namespace curfew::cli
