#pragma once

#include "app/cli/client/api.hpp"

namespace curfew::cli {

/// The session that `curfew run` keeps for its command.
class held_session {
public:
  using steady = std::chrono::steady_clock;

  /// Throws `std::runtime_error` if there is none to be had. It counts as over `lead` before its
  /// lifetime ends, or a tenth of that lifetime before if that is less.
  held_session(api& daemon, const boost::json::object& request, duration lead);

  [[nodiscard]] const std::string& id() const { return id_; }
  [[nodiscard]] steady::time_point next_touch() const;

  /// Returns by `deadline`, with why the session is over if it is. While the daemon is away, only
  /// the lifetime runs.
  std::optional<std::string> touch(steady::time_point deadline);

  /// The part of `grace` that leaves a command with a lead dead well before the lifetime ends.
  [[nodiscard]] duration time_to_stop(duration grace) const;

  void close(int exit_code);

private:
  [[nodiscard]] steady::time_point local(const std::optional<std::string>& instant) const;

  api& daemon_;
  std::string id_;
  steady::time_point answered_;
  v1::instant created_at_;
  steady::time_point lifetime_ends_;
  steady::time_point stop_at_;
  steady::time_point expires_;
  bool away_ = false;
};

} // namespace curfew::cli
