#include "actors/fleet/fleet_actor.hpp"

#include "actors/fleet/engine_view.hpp"
#include "actors/fleet/placement.hpp"
#include "actors/fleet/warm_pool.hpp"
#include "actors/runtime/alarm.hpp"
#include "actors/runtime/call.hpp"
#include "actors/runtime/logging.hpp"

namespace curfew {
namespace {

using role_of = engine_usage::role;

class fleet_state {
public:
  fleet_state(fleet_actor::pointer self, const fleet_links& links,
              const store::fleet_state* durable)
      : self_{self}, links_{links}, drained_{durable->drained.begin(), durable->drained.end()} {
    for (const auto& owed : durable->spares) {
      links_.usage.enter(owed.session, engine_usage::of(owed));
      inherited_.push_back(owed.session);
    }
  }

  fleet_actor::behavior_type make_behavior() {
    const auto then_proceed = [this]<class Message>(void (fleet_state::*handle)(const Message&)) {
      return [this, handle](const Message& message) {
        (this->*handle)(message);
        proceed();
      };
    };
    return {
        then_proceed(&fleet_state::enqueue),
        then_proceed(&fleet_state::enqueue_wake),
        then_proceed(&fleet_state::take_failure),
        then_proceed(&fleet_state::take_probe),
        then_proceed(&fleet_state::settle),
        then_proceed(&fleet_state::start_spare),
        then_proceed(&fleet_state::take_start),
        then_proceed(&fleet_state::take_loss),
        then_proceed(&fleet_state::serve_call),
        [this](msg::alarm_rang alarm) {
          if (alarm_.rang(alarm))
            proceed();
        },
        then_proceed(&fleet_state::start),
        [this](msg::settings_reloaded) { proceed(); },
        [this](const msg::drain& stop) {
          proceed();
          links_.log.when_durable(stop.then);
        },
    };
  }

private:
  struct waiting_create {
    msg::find_room asked;
    duration since{};
    std::uint64_t answers_before = 0;
  };

  struct waiting_wake {
    msg::make_room asked;
    duration since{};
  };

  void start(const msg::start&) {
    std::ranges::for_each(inherited_, [this](auto id) { retire(id); });
  }

  void enqueue(const msg::find_room& asked) {
    waiting_.push_back({asked, links_.clock.uptime(), answers_});
  }

  void enqueue_wake(const msg::make_room& asked) {
    waking_.push_back({asked, links_.clock.uptime()});
  }

  void proceed() {
    const auto now = links_.clock.uptime();
    follow_settings();
    auto use = links_.usage.by_engine();
    for (const auto& id : pool_.unwanted(*rules_, [&](const spare& one) {
           return is_worth_keeping(one, use[one.access.name]);
         }))
      retire(id);
    std::erase_if(waking_, [&](const waiting_wake& wake) { return let_wake(wake, now); });
    std::erase_if(waiting_, [&](const waiting_create& create) { return place(create, now); });
    if (links_.life.draining())
      return;
    for (const auto& policy : pool_.wanting(*rules_, now))
      plan_spare(policy, now);
    auto next = now + (waiting_.empty() && waking_.empty() ? engine_health::interval
                                                           : std::chrono::milliseconds{20});
    if (pool_.is_short(*rules_))
      next = std::min(next, now + std::chrono::milliseconds{100});
    for (auto& [name, health] : engines_) {
      if (health.next_probe() <= now)
        probe(health, now);
      next = std::min(next, health.next_probe());
      links_.metrics.up.set(name, health.is_up(now) ? 1 : 0);
      links_.metrics.drained.set(name, drained_.count(name));
    }
    if (const auto wall = links_.clock.now().wall; !engines_.empty())
      alarm_.set(self_, wall + (next - now), wall);
  }

  // The engines.

  void follow_settings() {
    if (const auto rules = links_.settings.rules(); std::exchange(rules_, rules) == rules)
      return;
    std::erase_if(engines_, [&](const auto& known) {
      return !rules_->uses_engines() || rules_->engine_named(known.first) != known.second.access();
    });
    links_.metrics.up.clear();
    links_.metrics.drained.clear();
    if (rules_->uses_engines())
      for (const auto& [name, config] : rules_->engines)
        engines_.try_emplace(name, config.access);
  }

  void probe(engine_health& health, duration now) {
    if (health.begin_probe(now))
      links_.engine.identify(health.access(),
                             [self = fleet_actor{self_}, access = health.access()](auto answer) {
                               caf::anon_send(self, msg::engine_probed{access, std::move(answer)});
                             });
  }

  void take_probe(const msg::engine_probed& probed) {
    const auto found = engines_.find(probed.access.name);
    if (found == engines_.end() || found->second.access() != probed.access ||
        links_.life.draining())
      return;
    auto& health = found->second;
    const bool was_down = health.failure() != nullptr;
    health.take(probed.identity, ++answers_, links_.clock.uptime());
    if (const auto* failure = health.failure(); failure != nullptr && !was_down)
      logging::write(logging::level::warning, "an engine is down",
                     {{"engine", found->first}, {"cause", failure->detail}});
    if (health.failure() == nullptr && was_down) {
      logging::write(logging::level::info, "an engine is back", {{"engine", found->first}});
      caf::anon_send(links_.orphan_scanner, msg::orphans_likely{});
    }
  }

  void take_failure(const msg::start_failed& failed) {
    if (const auto found = engines_.find(failed.engine); found != engines_.end())
      found->second.note_failed_start(failed.policy, failed.cause, links_.clock.uptime());
  }

  std::vector<engine_offer> offers_for(const std::string& policy, const sandbox_policy& limits,
                                       duration now) {
    auto use = links_.usage.by_engine();
    std::vector<engine_offer> offers;
    for (auto& [name, health] : engines_)
      if (limits.allows(name) && !drained_.contains(name))
        offers.push_back(
            {&rules_->engines.at(name), &health, use[name], health.fails_to_start(policy, now)});
    return offers;
  }

  /// Nothing if a sandbox that has woken meanwhile has taken the room.
  std::optional<placement> reserve(const engine_offer& chosen, const sandbox_policy& limits,
                                   role_of role) {
    placement where{{links_.random_bits()},
                    *chosen.health->identity(),
                    {chosen.config->access.name, limits.share()},
                    limits};
    if (!links_.usage.try_enter(where.session, {where.site, role}, chosen.config->budget))
      return std::nullopt;
    return where;
  }

  /// Whether the engine has room or soon will. Warm containers give way to a sandbox that is
  /// needed.
  bool clear_room(const engine_offer& offer, sandbox_share share, duration now) {
    const auto in_the_way = pool_.in_the_way_of(share, *offer.config, offer.use.lasting);
    if (!in_the_way || !offer.health->is_up(now))
      return false;
    std::ranges::for_each(*in_the_way, [this](auto id) { retire(id); });
    pool_.give_way(offer.config->access.name, now);
    return true;
  }

  // Creates and wakes.

  /// Returns whether the call has left the fleet.
  bool let_wake(const waiting_wake& wake, duration now) {
    const auto& [call, site, refusal] = wake.asked;
    const auto found = engines_.find(site.engine);
    if (found != engines_.end() && !links_.life.draining() && now - wake.since < time_for_room) {
      const engine_offer offer{&rules_->engines.at(site.engine), &found->second,
                               links_.usage.by_engine()[site.engine]};
      if (offer.room_after(site.share) >= 0) {
        links_.router.deliver(msg::session_call{call});
        return true;
      }
      if (clear_room(offer, site.share, now))
        return false;
    }
    call->answer(refusal);
    return true;
  }

  /// An engine where something is leaving anyway is tried before one where spares would have to.
  bool is_room_coming(std::vector<engine_offer> offers, sandbox_share share, duration now) {
    std::ranges::stable_partition(offers, [&](const engine_offer& one) {
      return one.use.lasting.room_after(share, one.config->budget) >= 0;
    });
    return std::ranges::any_of(offers,
                               [&](const auto& one) { return clear_room(one, share, now); });
  }

  /// Returns whether the create has had its answer.
  bool place(const waiting_create& create, duration now) {
    const auto& policy = create.asked.policy;
    const auto limits = rules_->policy_for(policy).sandbox;
    if (links_.life.draining() || !limits)
      return answer(create, limits ? errors::shutting_down()
                                   : errors::invalid_field("policy", "has just lost its sandbox"));
    const auto is_usable = [&](const spare& one) {
      return engines_.at(one.access.name).is_up(now);
    };
    if (const auto* ready = pool_.offer(policy, is_usable, now))
      return grant(create, {ready->where.session, ready->where.engine, ready->where.site, *limits});
    const auto offers = offers_for(policy, *limits, now);
    const auto fitting = with_room(offers, limits->share());
    for (const auto& one : fitting)
      if (!one.health->has_answered_since(create.answers_before))
        probe(*one.health, now);
    const bool lacks_room =
        std::ranges::none_of(fitting, [&](const auto& one) { return one.health->is_up(now); });
    // Overdue sessions end first.
    const bool expects_room =
        lacks_room && create.asked.swept &&
        (pool_.is_starting(policy) || is_room_coming(offers, limits->share(), now));
    const auto choice = choose_engine(
        offers, {limits->share(), create.answers_before, now - create.since, expects_room}, now);
    if (const auto* refusal = std::get_if<v1::problem>(&choice))
      return answer(create, *refusal);
    const auto* chosen = std::get_if<engine_offer>(&choice);
    auto where = chosen != nullptr ? reserve(*chosen, *limits, role_of::running) : std::nullopt;
    return where && grant(create, std::move(*where));
  }

  bool grant(const waiting_create& create, placement where) {
    const auto tell = [self = fleet_actor{self_}, id = where.session](bool was_used) {
      caf::anon_send(self, msg::reservation_settled{id, was_used});
    };
    links_.usage.change_role(where.session, role_of::running);
    return answer(create, std::make_shared<reservation>(std::move(where), tell));
  }

  bool answer(const waiting_create& create, or_problem<reservation_ptr> room) {
    self_->send(links_.supervisor, msg::room_found{create.asked, std::move(room)});
    return true;
  }

  void settle(const msg::reservation_settled& settled) {
    auto* const warm = pool_.find(settled.session);
    if (settled.was_used) {
      pool_.remove(settled.session);
    } else if (warm != nullptr) {
      warm->stage = spare::stage::ready;
      links_.usage.change_role(settled.session, role_of::warm);
    } else {
      links_.usage.take_out(settled.session);
    }
  }

  // Warm containers.

  void plan_spare(const std::string& policy, duration now) {
    const auto limits = rules_->policy_for(policy).sandbox.value();
    auto offers = with_room(offers_for(policy, limits, now), limits.share());
    std::erase_if(offers, [&](const engine_offer& one) {
      return !one.health->is_up(now) || pool_.gives_way(one.config->access.name, now);
    });
    const auto where = offers.empty() ? std::nullopt : reserve(offers[0], limits, role_of::warm);
    if (!where)
      return;
    pool_.add({*where, policy, offers[0].config->access});
    const pending_cleanup owed{
        .session = where->session,
        .resource = {std::string{sandbox_kind}, container_of(where->session)},
        .engine = where->engine,
        .site = where->site};
    links_.log.submit(commit{{{{}, spare_planned{owed}}}, {[self = fleet_actor{self_}, owed] {
                               caf::anon_send(self, msg::spare_logged{owed.session});
                             }}});
  }

  void start_spare(const msg::spare_logged& logged) {
    if (const auto* planned = pool_.find(logged.session))
      links_.engine.start({planned->access, logged.session, planned->where.terms(), {}, true},
                          planned->where.limits, links_.identity,
                          [self = fleet_actor{self_}, id = logged.session](sandbox_result result) {
                            caf::anon_send(self, msg::spare_started{id, std::move(result.reply)});
                          });
  }

  void take_start(const msg::spare_started& started) {
    auto* const found = pool_.find(started.session);
    if (found == nullptr)
      return;
    const auto* failure = std::get_if<v1::problem>(&started.reply);
    pool_.note_start(found->policy, failure == nullptr, links_.clock.uptime());
    found->stage = spare::stage::ready;
    if (failure == nullptr)
      return logging::write(
          logging::level::debug, "a warm container is ready",
          {{"policy", found->policy}, {"container", container_of(started.session)}});
    logging::write(logging::level::warning, "cannot start a warm container",
                   {{"policy", found->policy}, {"cause", failure->detail}});
    take_failure({found->access.name, found->policy, failure->detail});
    retire(started.session);
    caf::anon_send(links_.orphan_scanner, msg::orphans_likely{});
  }

  void take_loss(const msg::spare_lost& lost) {
    if (const auto* found = pool_.find(lost.session);
        found != nullptr && found->stage == spare::stage::ready)
      retire(lost.session);
  }

  [[nodiscard]] bool is_worth_keeping(const spare& one, const engine_usage::totals& use) const {
    const auto share = one.where.site.share;
    const auto found = engines_.find(one.access.name);
    return !links_.life.draining() && found != engines_.end() && !drained_.contains(found->first) &&
           found->second.access().url == one.access.url && found->second.failure() == nullptr &&
           use.lasting.without(share).room_after(share, rules_->engines.at(found->first).budget) >=
               0;
  }

  /// Its removal becomes a clean-up.
  void retire(const session_id& id) {
    pool_.remove(id);
    links_.usage.change_role(id, role_of::leaving);
    links_.log.submit(commit{{{{}, spare_retired{id}}}});
  }

  // Operators.

  void serve_call(const call_ptr& next) {
    follow_settings();
    serve_as<server::fleet>(next->request(), [&](const auto& body) { serve(body, next); });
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

  void set_drained(const engine_drained& change, const call_ptr& next) {
    if (std::ranges::count(views(), change.engine, &v1::engine::name_) == 0)
      return next->answer(errors::not_found("there is no engine of that name"));
    if (change.is_drained)
      drained_.insert(change.engine);
    else
      drained_.erase(change.engine);
    const auto all = views();
    links_.log.submit(commit{
        {{{}, change}}, {[next, view = *std::ranges::find(all, change.engine, &v1::engine::name_)] {
          next->answer(view);
        }}});
  }

  [[nodiscard]] std::vector<v1::engine> views() const {
    auto use = links_.usage.by_engine();
    for (const auto& known : engines_)
      use.try_emplace(known.first);
    std::vector<v1::engine> all;
    for (const auto& [name, totals] : use) {
      const auto found = engines_.find(name);
      const bool is_known = found != engines_.end();
      all.push_back(view_of(name, totals, is_known ? &rules_->engines.at(name).budget : nullptr,
                            is_known ? &found->second : nullptr, drained_.contains(name),
                            links_.clock.uptime()));
    }
    return all;
  }

  fleet_actor::pointer self_;
  fleet_links links_;
  std::shared_ptr<const reloadable_settings> rules_;
  std::map<std::string, engine_health> engines_;
  std::set<std::string> drained_;
  /// To probes, so far.
  std::uint64_t answers_ = 0;
  std::list<waiting_create> waiting_;
  std::list<waiting_wake> waking_;
  warm_pool pool_;
  std::vector<session_id> inherited_;
  alarm alarm_;
};

} // namespace

fleet_actor spawn_fleet(const spawner& actors, const fleet_links& links,
                        const store::fleet_state& durable) {
  return actors.spawn<fleet_actor, fleet_state>(links, &durable);
}

} // namespace curfew
