#pragma once

#include "actors/fleet/container_engine.hpp"
#include "tests/sim/seeds.hpp"

#include <list>
#include <set>

namespace curfew::sim {

/// Engines and their containers, as the fleet sees them. A request takes effect at one step and is
/// answered at a later one, in any order.
class engine_model final : public container_engine {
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

  /// What a full engine says.
  static constexpr auto is_full = "no node has room";

  struct container {
    std::string id;
    container_state state = container_state::stopped;
    bool is_warm = false;
    std::uint64_t boot = 0;
    v1::string_map files;
    bool is_used = false;
  };

  struct host {
    engine_model::health health = health::up;
    /// Having more containers than this running or frozen is a violation.
    std::size_t budget = SIZE_MAX;
    bool has_image = true;
    /// Whatever the budget says, as a cluster can be.
    bool is_full = false;
    std::set<session_id> pending;
    std::map<session_id, container> containers;
    std::map<snapshot_id, v1::string_map> snapshots;
  };

  explicit engine_model(std::uint64_t seed) : dice_{seed} {}

  /// False if no request can go on.
  bool step();
  /// Its containers stop.
  static void restart(host& engine);
  /// It tells of those that it has had no room for.
  void make_room(host& engine) const;
  /// An operator removes those that have stopped.
  void prune(host& engine);
  /// The daemon is gone. What it had sent may take effect, now or after its successor has begun.
  void forget_daemon();

  void begin_term(store_id, std::uint64_t, listener tell) override { tell_ = std::move(tell); }
  void describe(const engine_settings& engine,
                completion<or_problem<engine_description>> done) override;
  void list_containers(const engine_settings& engine,
                       completion<or_problem<std::vector<labelled_container>>> done) override;
  void act(container_action action, const sandbox_address& where,
           completion<observation> done) override;
  void perform(const sandbox_address& where, std::shared_ptr<sandbox_job> job,
               completion<sandbox_result> done) override;
  /// Only removes snapshots.
  void manage_images(const engine_settings& engine, std::shared_ptr<image_job> job,
                     completion<v1::reply> done) override;
  void close_port(const session_id&, std::uint64_t) override {}
  void set_egress(const session_id&, egress::grant_ptr) override {}
  void abandon(const session_id& session) override;
  void abandon_all() override {}

  [[nodiscard]] bool all_lack(auto host::*things) const {
    return std::ranges::all_of(hosts,
                               [&](const auto& one) { return (one.second.*things).empty(); });
  }

  std::map<std::string, host> hosts;
  /// The sessions whose containers were pruned, and those for which an action has failed.
  std::set<session_id> pruned;
  std::set<session_id> failed;
  std::map<session_id, int> failed_snapshots;
  /// The first promise that the daemon has broken. It cannot be thrown through an actor.
  std::optional<std::string> broken;

private:
  using answer = std::function<void()>;

  struct request {
    std::string engine;
    /// One of these two is set if it is about a container.
    std::optional<session_id> action_on;
    std::optional<session_id> job_in;
    /// Returns its answer.
    std::function<answer(host&)> apply;
    std::function<void(v1::problem)> fail;
    /// What of it can arrive after its sender has given up.
    std::function<void(host&)> late;
    answer ready;
  };

  void expect(bool holds, std::string_view promise);
  void give_up(request& unanswered);
  observation carry_out(container_action action, const sandbox_address& where, host& engine);
  void run(const host& engine, container& box);

  dice dice_;
  listener tell_;
  std::list<request> requests_;
  std::uint64_t names_ = 0;
};

} // namespace curfew::sim
