// What sandboxes take of their engines: room in the budget, and turns to be started.

#include "actors/fleet/reconciler.hpp"

namespace curfew {

void reconciler::recount(entry& box) {
  discount(box);
  box.claims.push_back({box.site(), box.life.logged, box.life.has_room, box.record.tenant});
  if (const auto* moved = box.asked ? std::get_if<sandbox_moved>(&box.asked->change) : nullptr)
    box.claims.push_back({moved->site, box.life.logged, true, box.record.tenant});
  for (const auto& one : box.claims)
    usage_[one.site.engine].count(one);
}

void reconciler::discount(entry& box) {
  for (const auto& one : box.claims) {
    auto& use = usage_.at(one.site.engine);
    if (use.discount(one); use.is_empty())
      usage_.erase(one.site.engine);
  }
  box.claims.clear();
}

sandbox_record reconciler::reserve(const std::string& policy, const sandbox_policy& limits,
                                   const tenant_id& tenant, const engine_offer& chosen,
                                   const snapshot_pin& origin) {
  sandbox_record record{{links_.random_bits()},
                        policy,
                        {limits.spec(),
                         chosen.health->abilities().identity,
                         {chosen.config->access.name, limits.share()}}};
  record.tenant = tenant;
  if (origin) {
    record.terms.origin = {origin->id, origin->config, origin->bytes, origin->is_for_fork};
    snapshots_.note_use(origin->id);
  }
  if (!limits.env.empty())
    record.terms.sealed_policy_env = links_.keys.seal(record.session, limits.env);
  return add(std::move(record), sandbox_stage::reserved).record;
}

std::optional<sandbox_record> reconciler::reserve_warm(const std::string& policy,
                                                       const tenant_id& tenant,
                                                       std::span<const engine_offer> offers,
                                                       duration now) {
  const auto is_usable = [&](const warm_container& one) {
    return std::ranges::any_of(offers, [&](const engine_offer& offer) {
      return offer.config->access.name == one.access.name && offer.health->is_up(now);
    });
  };
  const auto id = pool.take(policy, is_usable, now);
  if (!id)
    return std::nullopt;
  auto& box = sandboxes_.at(*id);
  box.life.note_logged(sandbox_stage::reserved);
  box.record.tenant = tenant;
  // Its engine learns from an inspection for how long the session needs it.
  box.life.is_doubted = box.life.is_doubted || box.record.needed_until != wall_time::max();
  recount(box);
  return box.record;
}

void reconciler::take(const msg::reservation_dropped& dropped) {
  auto& box = sandboxes_.at(dropped.session);
  if (box.created.container_id)
    return retire(dropped.session);
  discount(box);
  sandboxes_.erase(dropped.session);
}

void reconciler::start_warm(const std::string& policy, const engine_offer& chosen) {
  const auto& offered = engines_.rules().policy_for(policy);
  const auto& limits = offered.sandbox.value();
  auto record = reserve(policy, limits, {}, chosen);
  // A deadline can only be brought forward, so the pool replaces the container after a day.
  if (chosen.health->abilities().keeps_deadlines)
    record.needed_until = latest_end(offered, links_.clock.now().wall + std::chrono::days{1});
  const auto& id = record.session;
  auto& box = add(record, sandbox_stage::warm);
  box.life.awaits_log = true;
  box.asked.emplace().number = ++last_asked_;
  pool.add({id, policy, limits, chosen.config->access, record.needed_until});
  const pending_cleanup owed{.session = id,
                             .resource = {std::string{sandbox_kind}, container_of(id)},
                             .engine = record.terms.engine,
                             .site = record.terms.site};
  links_.log.submit(
      commit{{{{}, warm_planned{owed}}},
             {[self = fleet_actor{owner_},
               logged = msg::sandbox_logged{record, sandbox_stage::warm, last_asked_}] {
               caf::anon_send(self, logged);
             }}});
}

void reconciler::retire(const session_id& id) {
  pool.remove(id);
  end(sandboxes_.at(id));
  links_.log.submit(commit{{{{}, warm_retired{id}}}});
}

bool reconciler::clear_room(const engine_offer& offer, sandbox_share share, duration now) {
  const auto in_the_way = pool.in_the_way_of(share, *offer.config, offer.use.lasting);
  if (!in_the_way || !offer.health->is_up(now))
    return false;
  std::ranges::for_each(*in_the_way, [this](auto id) { retire(id); });
  pool.give_way(offer.config->access.name, now);
  return true;
}

bool reconciler::take_room(entry& box) {
  const auto& [name, share] = box.site();
  const auto now = links_.clock.uptime();
  auto* const health = engines_.find(name);
  if (health == nullptr) {
    refuse(box, errors::engine_removed(name));
    return true;
  }
  const auto offers = engines_.offers_for(box.record.policy, usage(), now);
  if (standing_on(offers, box.record.tenant, share, engines_.tenants_on(offers)).is_beyond_share) {
    awaiting_room_.erase(box.id());
    refuse(box, errors::share_taken());
    return true;
  }
  const engine_offer offer{&engines_.rules().engines.at(name), health, usage_.at(name)};
  box.life.has_room = offer.room_after(share) >= 0;
  const auto since = awaiting_room_.try_emplace(box.id(), now).first;
  if (!box.life.has_room && now - since->second < time_for_room && clear_room(offer, share, now))
    return false;
  awaiting_room_.erase(since);
  if (box.life.has_room)
    return true;
  owner_->send(links_.supervisor, msg::end_overdue_sessions{});
  refuse(box,
         errors::no_capacity(
             fmt::format(R"(the sandbox is stopped, and its engine "{}" has no room to start it)",
                         name),
             errors::try_again_soon));
  return true;
}

void reconciler::advance_those_waiting() {
  pass_turns_on();
  for (const auto& [id, since] : std::map{awaiting_room_})
    if (auto& box = sandboxes_.at(id); box.waiting.empty())
      awaiting_room_.erase(id);
    else
      advance(box);
}

std::optional<engine_offer> reconciler::other_engine_for(const entry& box) {
  if (box.record.terms.origin)
    return std::nullopt;
  const auto now = links_.clock.uptime();
  for (const auto& offer :
       with_room(engines_.offers_for(box.record.policy, usage(), now), box.site().share))
    if (offer.health->is_up(now) && !box.tried.contains(offer.config->access.name))
      return offer;
  return std::nullopt;
}

/// A start that takes long, as to pull an image, gives its turn up.
bool reconciler::has_free_turn(const std::string& engine) {
  constexpr duration longest_turn = std::chrono::seconds{5};
  const auto* health = engines_.find(engine);
  auto& taken = turns_[engine].taken;
  std::erase_if(taken, [since = links_.clock.uptime() - longest_turn](const auto& one) {
    return one.second < since;
  });
  return taken.size() < (health != nullptr ? health->abilities().concurrent_starts : 1);
}

bool reconciler::take_turn(entry& box) {
  auto& [taken, queue] = turns_[box.site().engine];
  const bool is_free = has_free_turn(box.site().engine);
  if (is_free)
    taken[box.id()] = links_.clock.uptime();
  else if (!std::exchange(box.awaits_turn, true))
    queue.push(box.record.tenant, box.id());
  return is_free;
}

void reconciler::pass_turns_on() {
  for (auto& [engine, turns] : turns_)
    for (auto& queue = turns.queue; !queue.empty() && has_free_turn(engine);) {
      auto* const next = find(queue.pop());
      if (next != nullptr && std::exchange(next->awaits_turn, false))
        advance(*next);
    }
}

} // namespace curfew
