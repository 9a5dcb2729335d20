#pragma once

#include "actors/shared/container_engine.hpp"
#include "app/adapters/sandbox/disk_limit.hpp"
#include "app/adapters/sandbox/link.hpp"

namespace curfew::sandboxes {

/// One session's container, and the links to its guests. Guest 0 runs as the container's own user,
/// and each other user has a guest of its own, so no guest needs the right to change users.
class sandbox : public std::enable_shared_from_this<sandbox> {
public:
  /// Guests refuse a daemon whose `term` is lower than one that they have seen.
  sandbox(const asio::any_io_executor& thread, const sandbox_address& where, std::uint64_t term);
  sandbox(const sandbox&) = delete;
  sandbox& operator=(const sandbox&) = delete;
  ~sandbox() { disconnect("the session has ended"); }

  /// Takes the settings of the moment. If they name another engine, the links are closed.
  void use(std::shared_ptr<backend> engine, const engine_settings& settings);

  /// What the log says that it should be. Only while that is `running` is it woken.
  void want(container_state wanted) { wanted_ = wanted; }

  /// Returns the container's id once its guest has answered, and is seen to have its limits. A warm
  /// one has all that already.
  task<std::string> start(const sandbox_policy& limits, const store_id& owner, bool is_warm);

  /// Freezes or stops it, as is wanted once its turn has come.
  task<> suspend();

  /// Wakes it and connects, if need be. Throws `refusal` if there is no such guest.
  task<std::shared_ptr<link>> guest(std::size_t number, const sandbox_policy& limits);

  /// Throws `refusal` if the container has no such user.
  task<std::size_t> number_of(const std::optional<std::string>& user, const sandbox_policy& limits);

  /// Once guest 0 has been reached.
  [[nodiscard]] std::size_t guests() const { return greeting_.other_users.size() + 1; }

  /// Adds which run of the container this is, if that is known.
  void describe_boot(sandbox_result& result) const;

  /// Throws `death` unless it runs.
  task<> require_running();

  /// Nothing if it has no limit, or the engine is known to enforce that.
  [[nodiscard]] const std::optional<disk_limit>& disk() const { return disk_; }
  /// A task keeps it within that limit.
  bool is_watched = false;

  /// Measures it. If it is past its limit, this ends its calls, stops it and returns true.
  task<bool> enforce_disk_limit(std::function<void(v1::problem)> end_calls);

  /// Throws `refusal` for a request that it may not serve while it is past its limit.
  task<> require_room_for(const v1::request& request);

  [[nodiscard]] const std::string& engine_name() const { return settings_.name; }
  [[nodiscard]] duration patience() const { return settings_.timeout; }

  void disconnect(const std::string& cause);

private:
  struct slot {
    std::shared_ptr<link> open;
    bool is_connecting = false;
    /// Of the latest attempt.
    std::exception_ptr failure;

    [[nodiscard]] bool is_open() const { return open && open->is_open(); }
  };

  /// While it lives, no other task changes whether the container runs.
  using turn = std::unique_ptr<sandbox, void (*)(sandbox*)>;
  task<turn> await_turn();

  /// A task of its own, since many calls wait for it and any of them may be cancelled.
  static task<> connect(std::shared_ptr<sandbox> self, std::size_t number, guest::hello hello);
  task<> wake_and_connect(std::size_t number, const guest::hello& hello);
  task<> open_link(std::size_t number, const guest::hello& hello);
  task<> greet(std::size_t number, std::unique_ptr<guest_stream> stream, const guest::hello& hello);
  [[nodiscard]] guest::hello hello_for(std::size_t number, const sandbox_policy& limits) const;
  void note(const std::string& greeting);
  void require_wanted_awake() const;
  /// One inspection serves all calls that have met with silence by the time it begins.
  static task<> explain_silence(std::shared_ptr<sandbox> self);
  task<> stop(backend& engine, std::string cause);
  task<> halt_guest();
  task<> measure_disk();
  task<> require_lasting_writes();

  asio::any_io_executor thread_;
  std::uint64_t term_;
  std::shared_ptr<backend> engine_;
  engine_settings settings_;
  container_ref container_;
  container_state wanted_ = container_state::running;
  bool may_be_frozen_ = false;
  bool has_restarted_ = false;
  bool is_in_turn_ = false;
  bool is_inspection_due_ = false;
  std::array<slot, guest::max_users + 1> slots_;
  condition changed_;
  guest::greeting greeting_;
  std::optional<disk_limit> disk_;
  /// Of the boot that `greeting_` names, and of the one to come.
  std::optional<restart_cause> cause_;
  std::optional<restart_cause> next_cause_;
};

} // namespace curfew::sandboxes
