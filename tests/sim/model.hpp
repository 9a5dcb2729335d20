#pragma once

#include "messages/time.hpp"
#include "messages/v1/protocol.hpp"
#include "tests/sim/seeds.hpp"

#include <set>

namespace curfew::sim {

using namespace std::chrono_literals;

// The one policy, which the daemon gets as TOML.
constexpr duration idle_timeout = 4s;
constexpr std::size_t max_operations = 2;
constexpr std::size_t max_sessions_per_agent = 3;
constexpr double signals_per_second = 2;
constexpr double burst = 4;

/// What an observer outside the daemon can tell of the time.
struct reading {
  /// Rises with each request and each answer.
  std::uint64_t order = 0;
  /// How long the daemon has been up, in all its runs. Its own service time is never ahead of this.
  duration up{};
  /// The same with the outages, which the daemon's wall time is never behind while the host's clock
  /// is not set back, and never ahead of while it is not set forward.
  duration real{};
  std::uint64_t clock_steps = 0;
};

/// Knows the promises and none of the daemon's code. It hears every request and answer, and throws
/// `violation` at the first that no correct daemon could have given.
class model {
public:
  struct session {
    reading asked_for;
    reading created;
    duration lifetime{};
    /// When the latest activity that was acknowledged had been sent.
    reading active;
    std::set<std::string> signals;
    std::set<std::string> signals_sent;
    std::set<std::string> operations;
    std::set<std::string> resources;
    bool close_sent = false;
    std::optional<reading> seen_ended;
    std::optional<v1::summary> summary;
  };

  struct holder {
    v1::lease lease;
    reading asked_for;
    reading granted;
    duration ttl{};
    /// It may have gone before its time.
    bool given_up = false;
    std::optional<std::string> session_id;
  };

  void sent(const v1::request& request);
  void answered(const v1::request& request, const v1::reply& reply, reading sent, reading now);

  /// Every lifetime is over, and all has been read back.
  void check_at_end(const std::map<std::string, std::vector<std::string>>& stored_signals) const;

  [[nodiscard]] const std::map<std::string, session>& sessions() const { return sessions_; }
  [[nodiscard]] const std::map<std::string, std::vector<holder>>& holders() const {
    return holders_;
  }
  [[nodiscard]] std::uint64_t events_seen() const { return events_.size(); }

private:
  void created(const v1::create_session& request, const v1::session& made, reading sent,
               reading now);
  void succeeded(session& target, const v1::request& request, const v1::reply& reply, reading sent,
                 reading now);
  void ended(const v1::summary& summary, reading now);
  void granted(const v1::acquire_lease& request, const v1::lease& lease, reading sent, reading now);
  void read(const v1::event& event, reading now);

  std::map<std::string, session> sessions_;
  std::map<std::string, std::string> nonces_;
  /// By key, in the order in which they were answered.
  std::map<std::string, std::vector<holder>> holders_;
  std::vector<v1::event> events_;
  /// As the feed has it: by agent the sessions that live, and by resource its session.
  std::map<std::string, std::set<std::string>> live_;
  std::set<std::string> announced_ends_;
  std::map<std::string, std::string> removed_;
};

} // namespace curfew::sim
