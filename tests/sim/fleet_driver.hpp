#pragma once

#include "actors/service.hpp"
#include "actors/service_parts.hpp"
#include "app/cli/script/virtual_stage.hpp"
#include "tests/sim/engine_model.hpp"

#include <caf/send.hpp>

namespace curfew::sim {

/// Drives the real actors on two small engines, which fail, hang and restart. To the actors, a
/// failover is a crash after which the old daemon's requests may still arrive.
class fleet_driver {
public:
  static constexpr std::size_t engine_slots = 3;
  static constexpr std::array engine_names{"east", "west"};

  fleet_driver(std::uint64_t seed, const config& settings)
      : dice_{seed}, engines_{std::make_shared<engine_model>(seed)},
        stage_{settings, {{engines_, std::make_shared<script::pretend_remover>(), [this] {
                             ++run_;
                             forget_callers();
                             engines_->forget_daemon();
                           }}}} {
    for (const auto* name : engine_names)
      engines_->hosts[name].budget = engine_slots;
  }
  fleet_driver(const fleet_driver&) = delete;
  fleet_driver& operator=(const fleet_driver&) = delete;
  virtual ~fleet_driver() = default;

  /// With the lines that every configuration needs.
  static config settings_for(std::uint64_t seed, const std::string& policies) {
    return load_config({{"sim.toml", fmt::format(R"(
      sessions.park_after = "{0}"
      engines.east = {{ url = "unix:///east", max_sandboxes = {1} }}
      engines.west = {{ url = "unix:///west", cpus = {2} }}
      {3})",
                                                 std::array{"0s", "300ms", "off"}.at(seed % 3),
                                                 engine_slots, engine_slots / 2.0, policies)}});
  }

  /// Returns how many requests succeeded.
  std::size_t play() {
    for (int i = 0; i < 1500; ++i) {
      const auto choice = dice_.below(1000);
      if (choice < 130)
        act();
      else if (choice < 600)
        for (auto steps = dice_.below(24); steps > 0 && stage_.step(dice_.any()); --steps) {
        }
      else if (choice < 870)
        for (auto steps = dice_.below(8); steps > 0 && engines_->step(); --steps) {
        }
      else if (choice < 975)
        tick(std::chrono::milliseconds{dice_.below(300)});
      else
        do_harm();
      hear_answers();
    }
    heal();
    wind_down();
    return successes_;
  }

protected:
  /// It is called outside the actors, so it may throw.
  using listener = std::function<void(const v1::reply&)>;

  /// Sends some request.
  virtual void act() = 0;
  /// The daemon has gone, and will answer none of them.
  virtual void forget_callers() {}
  virtual void do_own_harm(engine_model::host& engine, const char* name) = 0;
  /// The faults are over.
  virtual void wind_down() = 0;

  /// One of the latest, which are the likeliest to be live.
  template <class T>
  T any_recent(const std::vector<T>& all, std::size_t among = 6) {
    return all[all.size() - 1 - dice_.below(std::min(all.size(), among))];
  }
  std::string any_session() { return any_recent(ids_); }

  /// Since the first start, with the outages.
  [[nodiscard]] duration now() const { return now_; }

  void send(const v1::request& request, listener hear, std::shared_ptr<connection> client = {},
            credential shown = {}) {
    auto respond = [this, hear = std::move(hear), run = run_](v1::reply reply) {
      if (run == run_)
        answers_.emplace_back(hear, std::move(reply));
    };
    stage_.front().dispatch(request, {std::move(respond), std::move(client), std::move(shown)});
  }

  /// Of the log and the engines.
  void heal() {
    stage_.stall(is_stalled_ = false);
    for (auto& [name, engine] : engines_->hosts)
      engine.health = engine_model::health::up;
  }

  void crash() {
    ++run_;
    is_stalled_ = false;
    const std::chrono::milliseconds outage{dice_.one_in(2) ? dice_.below(4000) : 0};
    now_ += outage;
    stage_.crash(outage, dice_.one_in(2));
  }

  void kill_actor(const std::string& id) {
    if (const auto actor =
            stage_.current().internals().sessions.find(session_id::parse(id).value()))
      caf::anon_send_exit(actor, caf::exit_reason::kill);
  }

  void settle() {
    for (stage_.run(); engines_->step();)
      stage_.run();
    hear_answers();
  }

  void let_pass(duration span, duration step = std::chrono::seconds{2}) {
    for (settle(); span > duration{}; span -= step) {
      now_ += step;
      stage_.advance(step);
      engines_->note_passing_time();
      settle();
    }
  }

  void await(const std::function<bool()>& holds, duration longest, std::string_view promise) {
    constexpr duration step = std::chrono::seconds{2};
    for (duration waited{}; !holds(); waited += step) {
      require(waited < longest, promise, "");
      let_pass(step);
    }
  }

  v1::reply answer_to(const v1::request& request) {
    const auto reply = std::make_shared<std::optional<v1::reply>>();
    stage_.front().dispatch(request, {[reply](v1::reply given) { *reply = std::move(given); }});
    settle();
    await([&] { return reply->has_value(); }, std::chrono::seconds{10},
          "a request is answered once all is well");
    return std::move(*reply).value();
  }

  template <class Request>
  v1::reply_to<Request> ask(Request request) {
    auto reply = answer_to(std::move(request));
    if (const auto* refusal = std::get_if<v1::problem>(&reply))
      throw violation{
          fmt::format("{} succeeds once all is well: {}", Request::name, refusal->detail)};
    return std::get<v1::reply_to<Request>>(std::move(reply));
  }

  std::vector<v1::event> all_events() {
    std::vector<v1::event> all;
    for (std::uint64_t after = 0, latest = 1; after < latest;) {
      const auto page = ask(v1::list_events{after});
      all.insert(all.end(), page.events.begin(), page.events.end());
      after = page.next;
      latest = page.latest;
    }
    return all;
  }

  dice dice_;
  std::shared_ptr<engine_model> engines_;
  std::vector<std::string> ids_;

private:
  void hear_answers() {
    require(!engines_->broken, engines_->broken.value_or(""), "as an engine has seen");
    for (const auto& [hear, reply] : std::exchange(answers_, {})) {
      successes_ += std::holds_alternative<v1::problem>(reply) ? 0 : 1;
      hear(reply);
    }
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
    else if (choice < 34)
      do_own_harm(engine, name);
    else if (!ids_.empty())
      kill_actor(any_session());
  }

  void tick(duration span) {
    now_ += span;
    stage_.tick(span);
    engines_->note_passing_time();
  }

  /// Nothing that a daemon says after its crash is heard.
  std::uint64_t run_ = 0;
  std::size_t successes_ = 0;
  duration now_{};
  bool is_stalled_ = false;
  std::vector<std::pair<listener, v1::reply>> answers_;

protected:
  /// Last, since its end calls back into the rest.
  script::virtual_stage stage_;
};

} // namespace curfew::sim
