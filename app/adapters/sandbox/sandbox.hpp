#pragma once

#include "actors/fleet/container_engine.hpp"
#include "app/adapters/sandbox/disk_limit.hpp"
#include "app/adapters/sandbox/gateway.hpp"
#include "app/adapters/sandbox/link.hpp"

namespace curfew::sandboxes {

/// One session's container, and the links to its guests. Guest 0 runs as the container's own user,
/// and each other user has a guest of its own, so no guest needs the right to change users.
class sandbox : public std::enable_shared_from_this<sandbox> {
public:
  /// As in `container_engine::begin_term`. Guests refuse a lower `term` than one they have seen.
  struct service {
    store_id owner;
    std::uint64_t term = 0;
    container_engine::listener tell;
    /// Those that go through all gateways.
    std::shared_ptr<fair_shares> connections = std::make_shared<fair_shares>();
  };

  /// `served_by` must outlive it.
  sandbox(const asio::any_io_executor& thread, const sandbox_address& where,
          const service& served_by);
  sandbox(const sandbox&) = delete;
  sandbox& operator=(const sandbox&) = delete;
  ~sandbox() { disconnect("the session has ended"); }

  /// Takes the settings of the moment. If they name another engine, the links are closed.
  void use(std::shared_ptr<backend> engine, const sandbox_address& where);

  task<observation> act(container_action action, sandbox_address where);
  /// Its start command has just begun, and may be yet to listen on its port.
  [[nodiscard]] bool is_starting_up() const { return steady::now() < started_up_at_; }
  /// For the jobs that a stop ends.
  [[nodiscard]] v1::problem cause_of_interruption() const;

  /// Connects, if need be. Throws `not_running`, or `problem_error` if there is no such guest.
  task<std::shared_ptr<link>> guest(std::size_t number);
  /// Throws `problem_error` if the container has no such user.
  task<std::size_t> number_of(const std::optional<std::string>& user);
  /// Once guest 0 has been reached.
  [[nodiscard]] std::size_t guests() const { return greeting_.other_users.size() + 1; }

  /// Adds which run of the container this is, if that is known.
  void describe_boot(auto& result) const {
    if (greeting_.boot != 0)
      result.boot = greeting_.boot;
    result.cause = cause_;
  }

  /// Throws `not_running` unless it does.
  task<> require_running();

  /// Reports what it has used. Throws nothing.
  task<> measure();
  /// A task does that now and then.
  bool is_measured = false;
  /// Why a command has died, if it has. Mends what its engine shows that the guest has got wrong.
  task<std::optional<death_cause>> explain(guest::ending& ending);
  /// Why it has no processes, or is about to lose them.
  [[nodiscard]] const std::optional<death_cause>& death() const { return next_cause_; }
  [[nodiscard]] const std::string& own_user() const { return greeting_.user_name; }
  /// Whether root may do with any file what it likes. Once guest 0 has been reached.
  [[nodiscard]] bool has_sudo() const;
  /// One of 0.2, which ignores the fields that calls have gained. Once guest 0 has been reached.
  [[nodiscard]] bool has_old_guest() const { return !greeting_.directory; }
  [[nodiscard]] const guest::resource_limits& limits() const { return limits_; }

  /// Nothing if it has no limit, or the engine is known to enforce that.
  [[nodiscard]] const std::optional<disk_limit>& disk() const { return disk_; }
  /// A task keeps it within that limit.
  bool is_watched = false;
  [[nodiscard]] bool is_awake() const { return is_awake_; }
  /// Measures it if it is awake, and raises an alert if it is past its limit. Throws nothing.
  task<> check_disk();
  /// Throws `problem_error` for a call that it may not serve while it is past its limit.
  task<> require_room_for(const guest::call& wanted);

  /// Null ends all its connections.
  void set_egress(const egress::grant_ptr& given);
  /// It has one, and its programs cannot use that until `reopen_gateway`.
  [[nodiscard]] bool is_gateway_down() const;
  static task<> reopen_gateway(std::shared_ptr<sandbox> self);
  /// Has root write what its programs need to use the gateway, unless it has. Only a create must
  /// succeed: later the files are there, unless the daemon's key or the session's rules have
  /// changed.
  task<> install_trust(bool must_succeed);

  [[nodiscard]] bool can_save_memory() const { return engine_->can_save_memory(); }
  [[nodiscard]] const std::string& engine_name() const { return settings_.name; }
  /// For how long the engine or a guest may be silent.
  [[nodiscard]] duration timeout() const { return settings_.timeout; }
  void disconnect(const std::string& cause);
  void abandon() { container_.is_abandoned = true; }

private:
  struct slot {
    std::shared_ptr<link> open;
    bool is_connecting = false;
    /// Of the latest attempt.
    std::exception_ptr failure;

    [[nodiscard]] bool is_open() const { return open && open->is_open(); }
  };

  task<container_state> carry_out(container_action action, const sandbox_address& where,
                                  observation& seen);
  task<> create(backend& engine, const sandbox_address& where);
  task<> start(backend& engine);
  task<> stop(backend& engine);
  task<snapshot_details> take_snapshot(backend& engine, const snapshot_record& wanted);
  task<> hang_up(backend& engine);
  /// Returns whether it runs.
  task<bool> thaw_if_frozen(backend& engine);

  /// A task of its own, since many calls wait for it and any of them may be cancelled.
  static task<> connect(std::shared_ptr<sandbox> self, std::size_t number);
  task<> reach(std::size_t number);
  task<> open_link(std::size_t number);
  task<> greet(std::size_t number, std::unique_ptr<guest_stream> stream);
  [[nodiscard]] guest::hello hello_for(std::size_t number) const;
  void note(const std::string& greeting);

  [[nodiscard]] guest::gateway_mode mode_of_gateway() const;
  /// Root has yet to write what its programs need to use the gateway.
  [[nodiscard]] bool lacks_trust() const;
  void note_inspection(const inspection& found);
  [[nodiscard]] std::string at_memory_limit() const;

  /// Before its counters end. A guest that is asked for them cannot hold that up.
  task<> measure_once_more();
  task<std::optional<resource_use>> read_counters(backend& engine);
  [[nodiscard]] std::optional<std::string> trust_prefix() const;
  /// Throws `problem_error` if it is computing.
  task<> require_idle(backend& engine);
  task<> measure_disk();
  task<> require_lasting_writes();
  /// The same, for one whose create has not checked that.
  task<> require_lasting_writes_if_in_doubt(backend& engine);
  asio::any_io_executor thread_;
  const service& service_;
  std::shared_ptr<backend> engine_;
  engine_settings settings_;
  container_ref container_;
  guest::resource_limits limits_;
  std::optional<guest::start> start_;
  steady::time_point started_up_at_;
  std::optional<std::string> runtime_;
  std::shared_ptr<gateway> gateway_;
  std::vector<std::string> placeholder_variables_;
  bool has_trust_ = false;
  steady::time_point reopened_at_;
  bool is_awake_ = true;
  /// As far as is known.
  bool has_processes_ = true;
  std::optional<steady::time_point> measured_at_;
  std::optional<resource_use> reported_;
  steady::time_point reported_at_;
  std::array<slot, guest::max_users + 1> slots_;
  condition changed_;
  guest::greeting greeting_;
  std::optional<disk_limit> disk_;
  /// Of the boot that `greeting_` names, and of the one to come.
  std::optional<death_cause> cause_;
  std::optional<death_cause> next_cause_;
};

} // namespace curfew::sandboxes
