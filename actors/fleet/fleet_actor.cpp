#include "actors/fleet/fleet_actor.hpp"

#include "actors/fleet/create_queue.hpp"
#include "actors/fleet/orphan_scanner.hpp"
#include "actors/fleet/report_queue.hpp"
#include "actors/fleet/snapshot_requests.hpp"
#include "actors/runtime/alarm.hpp"
#include "actors/runtime/call.hpp"

namespace curfew {
namespace {

using namespace std::chrono_literals;

class fleet_state {
public:
  fleet_state(fleet_actor::pointer self, const fleet_links& links, const durable_fleet* durable)
      : self_{self}, links_{links}, engines_{self, links_, durable->fleet.drained},
        snapshots_{self, links_, durable->snapshots}, secrets_{links_, durable->secrets},
        sandboxes_{self, links_, engines_, snapshots_, secrets_, *durable},
        inherited_{durable->fleet.warm} {}

  fleet_actor::behavior_type make_behavior() {
    // The clock is never behind the log, so this is past the term of any service that has written.
    links_.engine.begin_term(links_.identity, links_.clock.now().wall.time_since_epoch().count(),
                             {[self = fleet_actor{self_}](const session_id& id, auto alert) {
                                caf::anon_send(self, msg::alert_raised{id, alert});
                              },
                              [self = fleet_actor{self_}](const session_id& id, auto report) {
                                caf::anon_send(self, msg::sandbox_reported{id, std::move(report)});
                              }});
    ignore_failed_requests(self_);
    return {
        handler<msg::run_job>(),
        handler<msg::job_returned>(),
        handler<msg::sandbox_logged>(),
        handler<msg::await_sandbox>(),
        handler<msg::action_finished>(),
        handler<msg::alert_raised>(),
        handler<msg::close_port>(),
        handler<msg::find_room>(),
        handler<msg::reservation_dropped>(),
        handler<msg::removal_owed>(),
        handler<msg::attempt_removal>(),
        handler<msg::removal_settled>(),
        handler<msg::engine_probed>(),
        handler<msg::containers_listed>(),
        handler<call_ptr>(),
        handler<msg::alarm_rang>(),
        handler<msg::start>(),
        handler<msg::settings_reloaded>(),
        handler<msg::drain>(),
        handler<msg::abandon_sandboxes>(),
        handler<msg::find_snapshot>(),
        handler<msg::sandbox_held>(),
        handler<msg::snapshot_logged>(),
        handler<msg::snapshot_imported>(),
        [this](msg::sandbox_reported& seen) {
          if (!sandboxes_.is_warm(seen.session))
            reports_.add(seen.session, std::move(seen.report));
          if (!reports_.flush())
            proceed();
        },
    };
  }

private:
  template <class Message>
  struct message_handler {
    fleet_state* state = nullptr;

    void operator()(Message& message) const {
      state->engines_.follow_settings();
      state->follow_secrets();
      if constexpr (std::same_as<Message, call_ptr> || std::same_as<Message, msg::find_snapshot>)
        state->snapshots_.expire();
      if constexpr (requires { state->sandboxes_.take(message); })
        state->sandboxes_.take(std::move(message));
      else if constexpr (requires { state->requests_.take(message); })
        state->requests_.take(message);
      else
        state->take(message);
      // Most messages are about jobs, which change nothing for other sandboxes.
      if (!(std::same_as<Message, msg::run_job> || std::same_as<Message, msg::job_returned>) ||
          state->sandboxes_.any_awaits_room())
        state->proceed();
    }
  };

  template <class Message>
  message_handler<Message> handler() {
    return {this};
  }

  void take(msg::start) {
    for (const auto& owed : std::exchange(inherited_, {}))
      sandboxes_.retire(owed.session);
    sandboxes_.advance_all();
    scanner_.scan_often();
  }

  void take(msg::settings_reloaded) {
    sandboxes_.renew_grants();
    scanner_.scan_often();
  }

  void take(msg::alarm_rang alarm) { static_cast<void>(alarm_.rang(alarm)); }
  void take(const msg::containers_listed& listed) { scanner_.take(listed); }

  void take(const msg::engine_probed& probed) {
    if (engines_.take(probed))
      scanner_.scan_often();
    sandboxes_.drop_unwanted_pending();
    if (!std::holds_alternative<engine_description>(probed.answer))
      return;
    sandboxes_.retry_jobs();
    sandboxes_.retry_stops(probed.access.name);
  }

  void take(const msg::find_room& asked) {
    if (auto refusal = secrets_.check(*asked.create.call))
      caf::anon_send(links_.supervisor, msg::room_found{asked.create, std::move(*refusal)});
    else
      creates_.add(asked);
  }

  void follow_secrets() {
    secrets_.expire();
    for (const auto& tenant : secrets_.take_changes())
      sandboxes_.renew_grants(tenant);
  }

  void take(const msg::drain& stop) {
    proceed();
    links_.log.when_durable(stop.then);
  }

  void proceed() {
    const auto now = links_.clock.uptime();
    const auto& rules = engines_.rules();
    auto& pool = sandboxes_.pool;
    auto use = sandboxes_.usage();
    for (const auto& id : pool.unwanted(
             rules, [&](const auto& one) { return is_worth_keeping(one, use[one.access.name]); }))
      sandboxes_.retire(id);
    sandboxes_.advance_those_waiting();
    auto next = creates_.serve(now);
    if (links_.life.draining())
      return;
    for (const auto& policy : pool.wanting(rules, now))
      start_warm(policy, now);
    engines_.publish_metrics(sandboxes_.usage());
    snapshots_.expire();
    snapshots_.retire([this] { return sandboxes_.snapshots_in_use(); });

    next = std::min({next, engines_.probe_those_due(now), scanner_.scan_if_due(now)});
    if (!reports_.flush() || pool.is_short(rules))
      next = std::min(next, now + 100ms);
    if (sandboxes_.any_awaits_room())
      next = std::min(next, now + 20ms);
    const auto wall = links_.clock.now().wall;
    if (const auto expiry = std::min(secrets_.next_expiry(), sandboxes_.conclude_pending());
        expiry != wall_time::max())
      next = std::min(next, now + (expiry - wall));
    if (next != duration::max())
      alarm_.set(self_, wall + (next - now), wall);
  }

  // Warm containers.

  void start_warm(const std::string& policy, duration now) {
    const auto share = engines_.rules().policy_for(policy).sandbox.value().share();
    for (const auto& offer : with_room(engines_.offers_for(policy, sandboxes_.usage(), now), share))
      if (const auto& name = offer.config->access.name;
          offer.health->is_up(now) && !sandboxes_.pool.gives_way(name, now) &&
          !sandboxes_.is_backed_up(name) && !creates_.is_claimed(name))
        return sandboxes_.start_warm(policy, offer);
  }

  [[nodiscard]] bool is_worth_keeping(const warm_container& one, const engine_usage& use) {
    const auto& name = one.access.name;
    const auto* health = engines_.find(name);
    return !links_.life.draining() && health != nullptr && !engines_.is_drained(name) &&
           health->access().url == one.access.url && health->failure() == nullptr &&
           latest_end(engines_.rules().policy_for(one.policy), links_.clock.now().wall) <=
               one.needed_until &&
           use.lasting.room_in(engines_.rules().engines.at(name).budget) >= 0;
  }

  // Operators.

  void take(const call_ptr& next) {
    serve_as<server::fleet>(next->request(), [&](const auto& body) {
      if constexpr (requires { requests_.serve(body, next); })
        requests_.serve(body, next);
      else if constexpr (requires { secrets_.serve(body, next); })
        secrets_.serve(body, next);
      else
        serve(body, next);
    });
    follow_secrets();
  }

  void serve(const v1::list_engines&, const call_ptr& next) {
    links_.log.when_durable([next, list = v1::engine_list{views()}] { next->answer(list); });
  }

  void serve(const v1::drain_engine& request, const call_ptr& next) {
    set_drained({request.name_, true}, next);
  }

  void serve(const v1::undrain_engine& request, const call_ptr& next) {
    set_drained({request.name_, false}, next);
  }

  template <class Request>
    requires std::constructible_from<decltype(image_job::request), Request>
  void serve(const Request& request, const call_ptr& next) {
    const auto& all = engines_.rules().engines;
    if (!request.engine && all.size() != 1)
      return next->answer(errors::invalid_field("engine", "is needed unless there is just one"));
    const auto found = request.engine ? all.find(*request.engine) : all.begin();
    if (found == all.end())
      return next->answer(errors::not_found("there is no engine of that name"));
    links_.engine.manage_images(found->second.access,
                                std::make_shared<image_job>(request, next->take_transfer()),
                                [next](v1::reply reply) { next->answer(std::move(reply)); });
  }

  void set_drained(const engine_drained& change, const call_ptr& next) {
    if (std::ranges::count(views(), change.engine, &v1::engine::name_) == 0)
      return next->answer(errors::not_found("there is no engine of that name"));
    engines_.apply(change);
    const auto all = views();
    links_.log.submit(commit{
        {{{}, change}}, {[next, view = *std::ranges::find(all, change.engine, &v1::engine::name_)] {
          next->answer(view);
        }}});
  }

  std::vector<v1::engine> views() { return engines_.views(sandboxes_.usage()); }

  fleet_actor::pointer self_;
  fleet_links links_;
  engines engines_;
  snapshot_table snapshots_;
  secret_table secrets_;
  reconciler sandboxes_;
  snapshot_requests requests_{self_, links_, engines_, sandboxes_, snapshots_};
  orphan_scanner scanner_{self_, links_, sandboxes_};
  create_queue creates_{self_, links_, engines_, sandboxes_};
  report_queue reports_{links_};
  std::vector<pending_cleanup> inherited_;
  alarm alarm_;
};

} // namespace

fleet_actor spawn_fleet(const spawner& actors, const fleet_links& links,
                        const durable_fleet& durable) {
  return actors.spawn<fleet_actor, fleet_state>(links, &durable);
}

} // namespace curfew
