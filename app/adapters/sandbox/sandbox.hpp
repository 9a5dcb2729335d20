#pragma once

#include "actors/shared/container_engine.hpp"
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
  static task<> connect(std::shared_ptr<sandbox> self, std::size_t number, byte_size memory);
  task<> wake_and_connect(std::size_t number, byte_size memory);
  task<> open_link(std::size_t number, byte_size memory);
  task<> greet(std::size_t number, std::unique_ptr<guest_stream> stream, byte_size memory);
  void note(const std::string& greeting);
  void require_wanted_awake() const;
  /// One inspection serves all calls that have met with silence by the time it begins.
  static task<> explain_silence(std::shared_ptr<sandbox> self);
  task<> halt_guest();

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
};

} // namespace curfew::sandboxes
