#pragma once

#include "app/cli/client/api.hpp"
#include "app/cli/run/stop_times.hpp"

namespace curfew::cli {

/// The session that `curfew run` keeps for its command.
class held_session {
public:
  static constexpr duration longest_touch = std::chrono::seconds{2};

  /// Throws `std::runtime_error` if there is none to be had. It counts as over `lead` before its
  /// lifetime ends, or a tenth of that lifetime before if that is less.
  held_session(api& daemon, const boost::json::object& request, duration lead);

  [[nodiscard]] const std::string& id() const { return id_; }
  [[nodiscard]] boot_clock::time_point next_touch() const;

  /// Unless there is another touch before, which need not succeed: while the daemon is away, only
  /// the lifetime runs. `longest_pause` is how long the caller may rightly be busy between two.
  [[nodiscard]] stop_times times(duration longest_pause) const;

  /// Why the command must stop, if it must.
  [[nodiscard]] std::optional<std::string> trouble() const;

  /// Returns by `deadline`.
  void touch(boot_clock::time_point deadline);

  void close(int exit_code);

private:
  [[nodiscard]] boot_clock::time_point local(const std::optional<std::string>& instant) const;
  void note_expiry(const api_response& answer);

  api& daemon_;
  std::string id_;
  boot_clock::time_point answered_;
  v1::instant created_at_;
  boot_clock::time_point lifetime_ends_;
  boot_clock::time_point stop_at_;
  boot_clock::time_point last_try_;
  /// From the last touch that succeeded to the session's expiry.
  boot_clock::duration lasts_{};
  std::optional<std::string> refusal_;
  bool away_ = false;
};

} // namespace curfew::cli
