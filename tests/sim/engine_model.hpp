#pragma once

#include "actors/shared/container_engine.hpp"
#include "actors/shared/remover.hpp"
#include "tests/sim/seeds.hpp"

#include <list>

namespace curfew::sim {

/// Engines and their containers, as the actors see them. A request takes effect at one step and is
/// answered at a later one. Those for one container keep their order.
class engine_model final : public container_engine, public remover {
public:
  enum class health : std::uint8_t {
    up,
    /// Requests fail.
    down,
    /// Requests wait.
    hanging,
    /// Requests fail, but some take effect all the same.
    flaky,
  };

  struct container {
    std::string id;
    container_state state = container_state::stopped;
    bool is_warm = false;
    std::uint64_t boot = 0;
    v1::string_map files;
  };

  struct host {
    engine_model::health health = health::up;
    /// Having more containers than this running or frozen is a violation.
    std::size_t budget = SIZE_MAX;
    std::map<session_id, container> containers;
  };

  /// What a call gets if its container is gone.
  static constexpr std::string_view removed = "something other than Curfew removed it";

  explicit engine_model(std::uint64_t seed) : dice_{seed} {}

  /// False if no request can go on.
  bool step();

  /// Its containers stop.
  static void restart(host& engine);

  /// The daemon is gone. What it had sent may take effect, now or after its successor has begun.
  void forget_daemon();

  void begin_term(std::uint64_t, restart_listener) override {}
  void adopt(const sandbox_address&, const sandbox_policy&) override {}
  void identify(const engine_settings& engine,
                container_engine::completion<or_problem<std::string>> done) override;
  void start(const sandbox_address& where, const sandbox_policy& limits, const store_id& owner,
             container_engine::completion<sandbox_result> done) override;
  void perform(sandbox_job job, container_engine::completion<sandbox_result> done) override;
  void suspend(const sandbox_address& where,
               container_engine::completion<sandbox_result> done) override;
  void stop_commands(const sandbox_address& where, const sandbox_policy& limits,
                     std::vector<operation_id> commands) override;
  void close_port(const session_id&, std::uint64_t) override {}
  void list_containers(
      const engine_settings& engine, const store_id& owner,
      container_engine::completion<or_problem<std::vector<labelled_container>>> done) override;
  void abandon(const session_id& session) override;
  void abandon_all() override {}
  void remove(const pending_cleanup& owed, const resource_kind& kind, const engine_settings& engine,
              remover::completion done) override;

  std::map<std::string, host> hosts;
  /// The first promise that the daemon has broken. It cannot be thrown through an actor.
  std::optional<std::string> broken;

private:
  using answer = std::function<void()>;

  struct request {
    enum class kind : std::uint8_t { other, call, wake, suspension };

    request::kind kind = kind::other;
    std::string engine;
    std::optional<session_id> session;
    /// Returns its answer.
    std::function<answer(host&)> apply;
    std::function<void(v1::problem)> fail;
    /// What of it can arrive after its sender has given up.
    std::function<void(host&)> late;
    answer ready;
  };

  [[nodiscard]] std::vector<std::list<request>::iterator> those_that_can_go_on();
  void expect(bool holds, std::string_view promise);
  void give_up(request& failed);
  container& create(host& engine, const session_id& session, bool is_warm);
  /// Returns whether it had stopped.
  bool wake(host& engine, container& box);

  dice dice_;
  std::list<request> requests_;
  std::uint64_t names_ = 0;
};

} // namespace curfew::sim
