// Two tenants' sandboxes, while daemons and engines fail.

#include "tests/sim/fleet_driver.hpp"
#include "tests/sim/tenant_model.hpp"

namespace curfew::sim {
namespace {

using namespace std::chrono_literals;

config fleet_settings(std::uint64_t seed, std::uint64_t warm, std::uint64_t pids) {
  return fleet_driver::settings_for(seed, fmt::format(R"(
    policies.freeze.sandbox = {{ image = "i", suspend_after = "700ms" }}
    policies.stop.sandbox = {{ image = "i", suspend_after = "700ms", suspend = "stop" }}
    policies.warm.sandbox = {{ image = "i", suspend = "stop", warm = {}, pids = {} }}
    {})",
                                                      warm, pids, tenant_model::settings));
}

class fleet_simulation final : public fleet_driver {
public:
  explicit fleet_simulation(std::uint64_t seed)
      : fleet_driver{seed, fleet_settings(seed, 1, 100)}, seed_{seed} {}

private:
  struct known_session {
    std::vector<std::string> files;
    std::optional<v1::instant> deadline;
    /// For good, if the answer has been lost.
    bool is_moving = false;
  };

  v1::milliseconds any_ttl() { return v1::milliseconds{300 + dice_.below(8000)}; }

  void act() override { request(any_request()); }

  void request(const v1::request& wanted) {
    send(wanted, std::bind_front(&fleet_simulation::hear, this, wanted),
         tenants_.connection_for(wanted, now()));
  }

  v1::request any_request() {
    const auto choice = dice_.below(20);
    if (ids_.empty() || choice < 5)
      return tenants_.wish(dice_, std::array{"freeze", "stop", "warm"}.at(dice_.below(3)),
                           any_ttl());
    const auto id = any_session();
    auto& known = sessions_.at(id);
    if (const auto path = fmt::format("/{}", ++names_); choice < 9)
      return v1::write_file{id, path, path};
    if (choice < 13 && !known.files.empty())
      return v1::read_file{id, known.files[dice_.below(known.files.size())]};
    if (choice < 16)
      return v1::suspend_sandbox{id};
    if (choice < 18 && !std::exchange(known.is_moving, true))
      return v1::set_deadline{id, any_ttl()};
    return choice < 19 ? v1::request{v1::resume_sandbox{id}} : v1::close_session{id};
  }

  void hear(const v1::request& request, const v1::reply& reply) {
    tenants_.hear(request, reply, now());
    if (const auto* refusal = std::get_if<v1::problem>(&reply))
      return require(refusal->code != "not_found" && refusal->code != "session_not_found",
                     "a live session loses neither its container nor a file", refusal->detail);
    if (const auto* made = std::get_if<v1::created_session>(&reply))
      require(sessions_
                  .try_emplace(ids_.emplace_back(made->session.id),
                               known_session{{}, made->session.deadline_at})
                  .second,
              "no id is given out twice", made->session.id);
    if (const auto* written = std::get_if<v1::write_file>(&request))
      sessions_.at(written->session_id).files.push_back(written->path);
    if (const auto* read = std::get_if<v1::read_file>(&request))
      require(std::get<v1::file_content>(reply).content == read->path, "a file stays as it is",
              read->path);
    if (const auto* moved = std::get_if<v1::set_deadline>(&request)) {
      auto& known = sessions_.at(moved->session_id);
      known.deadline = std::get<v1::session>(reply).deadline_at;
      known.is_moving = false;
    }
  }

  void forget_callers() override { tenants_.forget_waiters(); }

  void do_own_harm(engine_model::host& engine, const char* name) override {
    const auto choice = dice_.below(17);
    if (choice < 2)
      stage_.configure(fleet_settings(seed_, dice_.below(3), 100 + dice_.below(2)));
    else if (choice < 5)
      request(choice < 3 ? v1::request{v1::drain_engine{name}} : v1::undrain_engine{name});
    else if (choice < 6)
      engines_->prune(engine);
    else if (choice < 8)
      engine.has_image = !engine.has_image || dice_.one_in(2);
    else if (choice < 11)
      engine.is_full ? engines_->make_room(engine) : void(engine.is_full = dice_.one_in(2));
    else if (choice < 15)
      tenants_.hang_up(dice_);
    else
      check_waits();
  }

  /// While the log, the engines and the actors keep up, a create is late only if it waits for room
  /// that is about to be free. Any may do so for 5 s in a budget, and for 5 s more on its engine.
  void check_waits() {
    heal();
    settle();
    tenants_.note_all_are_queued(now());
    let_pass(1s, 250ms);
    if (!tenants_.note_late_ones(now() - 250ms))
      return;
    let_pass(10s, 250ms);
    require(!tenants_.any_is_late(), "no create waits for longer than it may", "");
  }

  /// They must then end because their containers are gone.
  void put_off_deadlines_of_the_lost() {
    settle();
    auto lost = engines_->pruned;
    for (const auto& [name, engine] : engines_->hosts)
      for (const auto& [id, container] : engine.containers)
        lost.erase(id);
    for (const auto& id : lost)
      if (const auto known = sessions_.find(id.text());
          known != sessions_.end() && !std::exchange(known->second.is_moving, true))
        request(v1::set_deadline{id.text(), v1::milliseconds{1h}});
  }

  /// Nobody asks about the sessions meanwhile, since that would end those that are overdue.
  void wind_down() override {
    for (auto& [name, engine] : engines_->hosts)
      engines_->make_room(engine);
    put_off_deadlines_of_the_lost();
    for (const auto* name : engine_names)
      ask(v1::undrain_engine{name});
    await([this] { return !tenants_.any_waits(); }, 20min, "a create that waits gets its turn");
    let_pass(16s);
    check_endings();
    check_quotas_are_free();
    for (const auto* name : engine_names)
      ask(v1::drain_engine{name});
    const auto is_clear = [this] {
      return engines_->all_lack(&engine_model::host::containers) &&
             std::ranges::all_of(ask(v1::list_engines{}).engines,
                                 [](const v1::engine& one) { return one.slots == 0; });
    };
    await(is_clear, 10min, "no container is left, and every budget is free");
  }

  void check_quotas_are_free() {
    for (auto& [name, engine] : engines_->hosts)
      engine.has_image = true;
    for (const auto& one : ask(v1::list_tenants{}).tenants)
      require(one.sessions + one.sandboxes + one.memory + one.waiting == 0,
              "a tenant without sessions takes nothing", one.name);
    for (const auto& wish : tenants_.wishes_for_all_quota())
      request(wish);
    await([this] { return !tenants_.any_waits(); }, 10min,
          "all of a tenant's quota can be used again");
    for (const auto& session : ask(v1::list_sessions{.state = "active"}).sessions)
      ask(v1::close_session{session.id});
  }

  void check_endings() {
    std::map<std::string, v1::summary> endings;
    for (const auto& event : all_events()) {
      tenants_.follow(event);
      if (event.summary)
        endings[event.summary->id] = *event.summary;
    }
    for (const auto& [id, ending] : endings) {
      const auto session = session_id::parse(id).value();
      require(ending.note != engine_model::is_full ||
                  !tenant_model::would_wait_on(ask(v1::get_session{id})),
              "a create stays pending for as long as it may wait", id);
      const bool has_waited_in_vain =
          ending.note == engine_model::is_full || ending.note == errors::hung_up().detail;
      require(ending.reason != "sandbox_failed" || has_waited_in_vain ||
                  engines_->failed.contains(session),
              "a create that no engine has failed is finished, also after a crash", id);
      require(ending.reason != "sandbox_lost" || engines_->pruned.contains(session),
              "only a sandbox that somebody has removed is lost", id);
    }
    for (const auto& [id, known] : sessions_) {
      require(endings.contains(id), "a session ends unasked at its deadline, or once it is lost",
              id);
      const auto& ending = endings.at(id);
      require(known.is_moving || (ending.reason != "deadline" ? ending.ended_at <= known.deadline
                                                              : ending.ended_at == known.deadline),
              "a deadline is exact", id);
    }
  }

  std::uint64_t seed_;
  std::uint64_t names_ = 0;
  tenant_model tenants_;
  std::map<std::string, known_session> sessions_;
};

} // namespace

TEST_CASE("no seed breaks a promise about sandboxes") {
  play_seeds<fleet_simulation>(30);
}

} // namespace curfew::sim
