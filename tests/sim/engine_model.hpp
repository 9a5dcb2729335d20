#pragma once

#include "actors/fleet/container_engine.hpp"
#include "tests/sim/guest_model.hpp"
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
    guest_model guest;
    /// Why it has stopped, unless that was asked for.
    std::optional<death_cause> death;

    void die() {
      if (std::exchange(state, container_state::stopped) != container_state::stopped)
        death = causes::killed("its first process was killed");
    }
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
  /// The hub pauses before it says that a guest does not know a command. Such pauses are over.
  void note_passing_time();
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
  /// How often each command has been started, by its name.
  std::map<std::string, int> runs;
  /// The first promise that the daemon has broken. It cannot be thrown through an actor.
  std::optional<std::string> broken;

private:
  using answer = std::function<void()>;

  struct request {
    std::string engine;
    /// One of these two is set if it is about a container.
    std::optional<session_id> action_on;
    std::shared_ptr<sandbox_job> job;
    /// Returns its answer, or null if it must be applied again.
    std::function<answer(host&)> apply;
    std::function<void(v1::problem)> fail;
    /// What of it can arrive after its sender has given up.
    std::function<void(host&)> late;
    answer ready;

    [[nodiscard]] bool is_job_in(const session_id& session) const {
      return job && job->session == session;
    }
  };

  /// A job that runs a command or joins one.
  struct command_call {
    std::shared_ptr<sandbox_job> job;
    std::string mark;
    /// That of the guest which it has reached.
    std::optional<std::uint64_t> boot;
  };

  void expect(bool holds, std::string_view promise);
  void give_up(request& unanswered);
  observation carry_out(container_action action, const sandbox_address& where, host& engine);
  void run(const host& engine, container& box);
  void perform_command(const std::string& engine_name, command_call wanted,
                       const completion<sandbox_result>& done);
  /// These two return nothing while the call goes on.
  std::optional<sandbox_result> reach_guest(command_call& call, container* box);
  std::optional<sandbox_result> await_exit(const command_call& call, const container* box);

  dice dice_;
  listener tell_;
  std::list<request> requests_;
  std::vector<answer> paused_;
  std::uint64_t names_ = 0;
};

} // namespace curfew::sim
