#include "actors/fleet/create_queue.hpp"

#include "actors/rules/engine_size.hpp"
#include "actors/runtime/call.hpp"

namespace curfew {
namespace {

/// For a create that awaits a probe or a removal, and for one that waits its turn.
constexpr duration short_pause = std::chrono::milliseconds{20};
constexpr duration long_pause = std::chrono::milliseconds{250};
/// For how long a create within its tenant's reserve lets room gather for another's large sandbox.
constexpr duration time_for_large = std::chrono::seconds{10};

} // namespace

std::string create_queue::entry::kind() const {
  const auto& snapshot = asked.create.snapshot;
  return snapshot ? fmt::format("{} {}", asked.policy, snapshot->id.text()) : asked.policy;
}

void create_queue::add(const msg::find_room& asked) {
  lines_[asked.create.call->owner()].entries.emplace(
      asked.create.arrival, entry{asked, links_.clock.uptime(), engines_.answers()});
}

duration create_queue::serve(duration now) {
  claims_.clear();
  next_look_ = duration::max();
  std::vector<line*> open;
  for (auto& [tenant, own] : lines_) {
    own.next = own.entries.begin();
    own.obstacles.clear();
    if (!own.entries.empty())
      open.push_back(&own);
  }
  while (!open.empty()) {
    const auto first = std::ranges::min_element(open, {}, [](const line* one) {
      return std::pair{one->last_served, one->next->first};
    });
    auto& own = **first;
    own.next =
        serve(own.next->second, own, now) ? own.entries.erase(own.next) : std::next(own.next);
    if (own.next == own.entries.end())
      open.erase(first);
  }
  // The room that they wait for may be that of overdue sessions.
  if (!claims_.empty() && links_.settings.fixed.sweeper != sweeper_mode::prompt &&
      now >= next_sweep_) {
    next_sweep_ = now + long_pause;
    owner_->send(links_.supervisor, msg::end_overdue_sessions{});
  }
  return next_look_;
}

bool create_queue::is_claimed(const std::string& engine) const {
  return std::ranges::count(claims_, engine, &claim::engine) > 0;
}

bool create_queue::serve(entry& create, line& own, duration now) {
  const auto& attempt = create.asked.create;
  const auto kind = create.kind();
  if (links_.life.draining() || (attempt.place && attempt.call->is_abandoned())) {
    answer(create, links_.life.draining() ? errors::shutting_down() : errors::hung_up());
    return true;
  }
  if (!own.obstacles.contains(kind)) {
    auto found = place(create, own, now);
    if (auto* reserved = std::get_if<std::vector<sandbox_record>>(&found)) {
      const auto give_back = [self = fleet_actor{owner_}, all = *reserved] {
        for (const auto& one : all)
          caf::anon_send(self, msg::reservation_dropped{one.session});
      };
      own.last_served = ++grants_;
      answer(create, std::make_shared<reservation>(std::move(*reserved), give_back));
    } else if (auto* refusal = std::get_if<v1::problem>(&found)) {
      answer(create, std::move(*refusal));
    } else {
      next_look_ = std::min(next_look_, now + (create.has_waited ? long_pause : short_pause));
    }
    if (!own.obstacles.contains(kind))
      return !std::holds_alternative<keep_waiting>(found);
  }
  if (now >= attempt.gives_up) {
    answer(create, own.obstacles.at(kind));
    return true;
  }
  create.has_waited = true;
  next_look_ =
      std::min({next_look_, now + long_pause, std::max(attempt.gives_up, now + short_pause)});
  return false;
}

/// If it is to wait its turn, this notes its obstacle and its claims.
create_queue::outcome create_queue::place(entry& create, line& own, duration now) {
  const auto& attempt = create.asked.create;
  const auto& policy = create.asked.policy;
  const auto& tenant = attempt.call->owner();
  const auto& limits =
      create.asked.own ? create.asked.own : engines_.rules().policy_for(policy).sandbox;
  if (!limits)
    return errors::invalid_field("policy", "has just lost its sandbox");
  const auto share = limits->share().times(attempt.count());
  if (auto refusal = check_engine_size(*limits, attempt.count(), engines_.rules()))
    return std::move(*refusal);

  auto offers = engines_.offers_for(policy, sandboxes_.usage(), now);
  std::erase_if(offers, [&](const auto& one) { return !limits->allows(one.config->access.name); });
  const auto standing = standing_on(offers, tenant, share, engines_.tenants_on(offers));
  const bool can_yield = now < std::min(attempt.gives_up, create.since + time_for_large);
  const auto is_open = [&](const engine_offer& offer) {
    return std::ranges::none_of(claims_, [&](const claim& earlier) {
      return earlier.engine == offer.config->access.name &&
             (earlier.tenant == tenant ||
              (earlier.binds_others &&
               (!standing.is_within_reserve || (earlier.is_large && can_yield))));
    });
  };
  std::vector<engine_offer> open;
  std::ranges::copy_if(offers, std::back_inserter(open), is_open);
  outcome found = errors::share_taken();
  if (open.empty() && !offers.empty())
    found = errors::no_capacity("no engine has room, and earlier creates are waiting for it",
                                errors::try_again_soon);
  else if (!standing.is_beyond_share)
    found = choose(create, *limits, open, now);

  // One that has queued does not lose its place to an engine that fails for a moment.
  const auto* refusal = std::get_if<v1::problem>(&found);
  if (refusal == nullptr || now >= attempt.gives_up ||
      !(create.has_waited || errors::no_capacity.is(found)))
    return found;
  own.obstacles.emplace(create.kind(), *refusal);
  // Where only other tenants are in its way, and least so.
  std::erase_if(open, [&](engine_offer& one) {
    return one.use.by_tenant[tenant].room_for(share, one.config->budget) == 0;
  });
  const auto best = std::ranges::max_element(open, {}, [&](const engine_offer& one) {
    return std::pair{one.health->is_up(now), one.room_after(share)};
  });
  for (const auto& offer : offers)
    claims_.push_back({offer.config->access.name, tenant,
                       best != open.end() && best->config == offer.config, !standing.has_reserve});
  create.has_waited = true;
  return keep_waiting{};
}

create_queue::outcome create_queue::choose(const entry& create, const sandbox_policy& limits,
                                           const std::vector<engine_offer>& offers, duration now) {
  const auto& [attempt, policy, own] = create.asked;
  const auto& tenant = attempt.call->owner();
  const auto share = limits.share().times(attempt.count());
  if (auto ready = own ? std::nullopt : sandboxes_.reserve_warm(policy, tenant, offers, now))
    return std::vector{std::move(*ready)};
  const auto fitting = with_room(offers, share);
  for (const auto& one : fitting)
    if (!one.health->has_answered_since(create.answers_before))
      engines_.probe(*one.health, now);
  const bool lacks_room =
      std::ranges::none_of(fitting, [&](const auto& one) { return one.health->is_up(now); });
  // Overdue sessions end first.
  const bool expects_room =
      lacks_room && (attempt.swept || now < attempt.gives_up) &&
      ((!own && sandboxes_.pool.is_starting(policy)) || is_room_coming(offers, share, now));
  auto choice = choose_engine(
      offers,
      {share, create.answers_before, now - create.since, expects_room && now >= attempt.gives_up},
      now);
  if (auto* refusal = std::get_if<v1::problem>(&choice))
    return std::move(*refusal);
  const auto* chosen = std::get_if<engine_offer>(&choice);
  if (chosen == nullptr)
    return keep_waiting{};
  std::vector<sandbox_record> reserved;
  while (reserved.size() < attempt.count())
    reserved.push_back(sandboxes_.reserve(policy, limits, tenant, *chosen, attempt.snapshot));
  return reserved;
}

/// An engine where something is leaving anyway comes before one where warm containers would.
bool create_queue::is_room_coming(std::vector<engine_offer> offers, sandbox_share share,
                                  duration now) {
  std::ranges::stable_partition(offers, [&](const engine_offer& one) {
    return one.use.lasting.with(share).room_in(one.config->budget) >= 0;
  });
  return std::ranges::any_of(
      offers, [&](const auto& one) { return sandboxes_.clear_room(one, share, now); });
}

void create_queue::answer(const entry& create, or_problem<reservation_ptr> room) {
  if (const auto& snapshot = create.asked.create.snapshot; snapshot && room.index() > 0) {
    const auto& engine = snapshot->source.site.engine;
    auto& detail = std::get<v1::problem>(room).detail;
    detail = fmt::format(R"(the snapshot is on the engine "{}"{}: {})", engine,
                         errors::sandbox_failed.is(room) ? ", which is down" : "", detail);
  }
  owner_->send(links_.supervisor, msg::room_found{create.asked.create, std::move(room)});
}

} // namespace curfew
