// Drives the real actors with two tenants' sandboxes on two small engines, which fail, hang and
// restart. To the actors, a failover is a crash after which the old daemon's requests may still
// arrive.

#include "actors/service.hpp"
#include "actors/service_parts.hpp"
#include "app/cli/script/virtual_stage.hpp"
#include "tests/sim/engine_model.hpp"
#include "tests/sim/tenant_model.hpp"

#include <caf/send.hpp>

namespace curfew::sim {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t engine_slots = 3;
constexpr std::array engine_names{"east", "west"};

config fleet_settings(std::string_view park_after, std::uint64_t warm, std::uint64_t pids) {
  return load_config({{"sim.toml", fmt::format(R"(
    sessions.park_after = "{0}"
    engines.east = {{ url = "unix:///east", max_sandboxes = {1} }}
    engines.west = {{ url = "unix:///west", cpus = {2} }}
    policies.freeze.sandbox = {{ image = "i", suspend_after = "700ms" }}
    policies.stop.sandbox = {{ image = "i", suspend_after = "700ms", suspend = "stop" }}
    policies.warm.sandbox = {{ image = "i", suspend = "stop", warm = {3}, pids = {4} }}
    {5}
  )",
                                               park_after, engine_slots, engine_slots / 2.0, warm,
                                               pids, tenant_model::settings)}});
}

class fleet_simulation {
public:
  explicit fleet_simulation(std::uint64_t seed)
      : dice_{seed}, park_after_{std::array{"0s", "300ms", "off"}.at(seed % 3)},
        engines_{std::make_shared<engine_model>(seed)},
        stage_{fleet_settings(park_after_, 1, 100),
               {{engines_, std::make_shared<script::pretend_remover>(),
                 [this] { forget_daemon(); }}}} {
    for (const auto* name : engine_names)
      engines_->hosts[name].budget = engine_slots;
  }

  /// Returns how many requests succeeded.
  std::size_t play() {
    for (int i = 0; i < 1500; ++i) {
      const auto choice = dice_.below(1000);
      if (choice < 130)
        send(any_request());
      else if (choice < 600)
        for (auto steps = dice_.below(24); steps > 0 && stage_.step(dice_.any()); --steps) {
        }
      else if (choice < 870)
        for (auto steps = dice_.below(8); steps > 0 && engines_->step(); --steps) {
        }
      else if (choice < 975)
        stage_.tick(std::chrono::milliseconds{dice_.below(300)});
      else
        do_harm();
      hear_answers();
    }
    wind_down();
    return successes_;
  }

private:
  struct known_session {
    std::vector<std::string> files;
    std::optional<v1::instant> deadline;
    /// For good, if the answer has been lost.
    bool is_moving = false;
  };

  struct answered_request {
    v1::request request;
    v1::reply reply;
  };

  v1::milliseconds any_ttl() { return v1::milliseconds{300 + dice_.below(8000)}; }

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

  /// One of the latest, which are the likeliest to be live.
  std::string any_session() {
    return ids_[ids_.size() - 1 - dice_.below(std::min<std::size_t>(ids_.size(), 6))];
  }

  void send(const v1::request& request) {
    stage_.front().dispatch(request, {[this, request, run = run_](v1::reply reply) {
                                        if (run == run_)
                                          answers_.push_back({request, std::move(reply)});
                                      },
                                      tenants_.connection_for(request)});
  }

  void hear_answers() {
    require(!engines_->broken, engines_->broken.value_or(""), "as an engine has seen");
    for (const auto& [request, reply] : std::exchange(answers_, {})) {
      tenants_.hear(request, reply);
      if (const auto* refusal = std::get_if<v1::problem>(&reply)) {
        require(refusal->code != "not_found" && refusal->code != "session_not_found",
                "a live session loses neither its container nor a file", refusal->detail);
        continue;
      }
      ++successes_;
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
  }

  void forget_daemon() {
    ++run_;
    tenants_.forget_waiters();
    engines_->forget_daemon();
  }

  void do_harm() {
    const auto* name = engine_names.at(dice_.below(engine_names.size()));
    auto& engine = engines_->hosts.at(name);
    const auto choice = dice_.below(37);
    if (choice < 4)
      crash();
    else if (choice < 13)
      engine.health = engine_model::health::up;
    else if (choice < 17)
      engine.health = static_cast<engine_model::health>(1 + dice_.below(3));
    else if (choice < 19)
      engine_model::restart(engine);
    else if (choice < 22)
      stage_.stall(is_stalled_ = !is_stalled_ && dice_.one_in(2));
    else if (choice < 24)
      stage_.configure(fleet_settings(park_after_, dice_.below(3), 100 + dice_.below(2)));
    else if (choice < 27)
      send(choice < 25 ? v1::request{v1::drain_engine{name}} : v1::undrain_engine{name});
    else if (choice < 28)
      engines_->prune(engine);
    else if (choice < 30)
      engine.has_image = !engine.has_image || dice_.one_in(2);
    else if (choice < 34)
      tenants_.hang_up(dice_);
    else if (!ids_.empty())
      kill_actor(session_id::parse(any_session()).value());
  }

  void crash() {
    ++run_;
    is_stalled_ = false;
    const std::chrono::milliseconds outage{dice_.one_in(2) ? dice_.below(4000) : 0};
    stage_.crash(outage, dice_.one_in(2));
  }

  void kill_actor(const session_id& id) {
    if (const auto actor = stage_.current().internals().sessions.find(id))
      caf::anon_send_exit(actor, caf::exit_reason::kill);
  }

  void settle() {
    for (stage_.run(); engines_->step();)
      stage_.run();
    hear_answers();
  }

  void let_pass(duration span) {
    for (settle(); span > 0s; span -= 2s) {
      stage_.advance(2s);
      settle();
    }
  }

  template <class Request>
  v1::reply_to<Request> ask(Request request) {
    std::optional<v1::reply> reply;
    stage_.front().dispatch(request, {[&](v1::reply given) { reply = std::move(given); }});
    settle();
    require(reply && std::holds_alternative<v1::reply_to<Request>>(*reply),
            "a request is answered once all is well", Request::name);
    return std::get<v1::reply_to<Request>>(reply.value());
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
        send(v1::set_deadline{id.text(), v1::milliseconds{1h}});
  }

  /// Nobody asks about the sessions meanwhile, since that would end those that are overdue.
  void wind_down() {
    stage_.stall(false);
    for (auto& [name, engine] : engines_->hosts)
      engine.health = engine_model::health::up;
    put_off_deadlines_of_the_lost();
    for (const auto* name : engine_names)
      ask(v1::undrain_engine{name});
    for (duration waited{}; tenants_.any_waits(); waited += 2s) {
      require(waited < 20min, "a create that waits gets its turn", "");
      let_pass(2s);
    }
    let_pass(16s);
    check_endings();
    check_quotas_are_free();
    for (const auto* name : engine_names)
      ask(v1::drain_engine{name});
    const auto is_clear = [this] {
      return std::ranges::all_of(engines_->hosts,
                                 [](const auto& one) { return one.second.containers.empty(); }) &&
             std::ranges::all_of(ask(v1::list_engines{}).engines,
                                 [](const v1::engine& one) { return one.slots == 0; });
    };
    for (duration waited{}; !is_clear(); waited += 10s) {
      require(waited < 10min, "no container is left, and every budget is free", "");
      let_pass(10s);
    }
  }

  void check_quotas_are_free() {
    for (auto& [name, engine] : engines_->hosts)
      engine.has_image = true;
    for (const auto& one : ask(v1::list_tenants{}).tenants)
      require(one.sessions + one.sandboxes + one.memory + one.waiting == 0,
              "a tenant without sessions takes nothing", one.name);
    for (const auto& wish : tenants_.wishes_for_all_quota())
      send(wish);
    for (duration waited{}; tenants_.any_waits(); waited += 2s) {
      require(waited < 10min, "all of a tenant's quota can be used again", "");
      let_pass(2s);
    }
    for (const auto& session : ask(v1::list_sessions{.state = "active"}).sessions)
      ask(v1::close_session{session.id});
  }

  void check_endings() {
    std::map<std::string, v1::summary> endings;
    for (std::uint64_t after = 0, latest = 1; after < latest;) {
      const auto page = ask(v1::list_events{after});
      for (const auto& event : page.events) {
        tenants_.follow(event);
        if (event.summary)
          endings[event.summary->id] = *event.summary;
      }
      after = page.next;
      latest = page.latest;
    }
    for (const auto& [id, ending] : endings) {
      const auto session = session_id::parse(id).value();
      require(ending.reason != "sandbox_failed" || engines_->failed.contains(session),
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

  dice dice_;
  std::string_view park_after_;
  std::shared_ptr<engine_model> engines_;
  /// Nothing that a daemon says after its crash is heard.
  std::uint64_t run_ = 0;
  std::uint64_t names_ = 0;
  std::size_t successes_ = 0;
  bool is_stalled_ = false;
  tenant_model tenants_;
  std::vector<std::string> ids_;
  std::map<std::string, known_session> sessions_;
  std::vector<answered_request> answers_;
  script::virtual_stage stage_;
};

} // namespace

TEST_CASE("no seed breaks a promise about sandboxes") {
  play_seeds<fleet_simulation>(45, 30);
}

} // namespace curfew::sim
