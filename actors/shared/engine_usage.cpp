#include "actors/shared/engine_usage.hpp"

namespace curfew {

double engine_usage::amount::room_after(sandbox_share more, const engine_budget& budget) const {
  double room = 1;
  const auto limit = [&](std::uint64_t wanted, std::uint64_t most) {
    room = std::min(room, (static_cast<double>(most) - static_cast<double>(wanted)) /
                              static_cast<double>(std::max<std::uint64_t>(most, 1)));
  };
  if (budget.max_sandboxes)
    limit(slots + 1, *budget.max_sandboxes);
  if (budget.cpus)
    limit(millicpus + more.millicpus, as_millicpus(*budget.cpus));
  if (budget.memory)
    limit(memory + more.memory, budget.memory->bytes);
  return room;
}

engine_usage::container engine_usage::of(const session_state& session,
                                         const reloadable_settings& rules) {
  const auto limits = rules.policy_for(session.terms.policy).sandbox.value_or(sandbox_policy{});
  return {session.terms.sandbox.value().site.value_or(sandbox_site{.share = limits.share()}),
          session.sandbox_phase() == sandbox_phase::suspended ? role::suspended : role::running,
          session.is_sandbox_stopped()};
}

engine_usage::container engine_usage::of(const pending_cleanup& owed) {
  return {owed.site.value_or(sandbox_site{}), role::leaving, owed.is_stopped == true};
}

void engine_usage::enter(const session_id& id, container entry) {
  const std::lock_guard lock{mutex_};
  replace(id, std::move(entry));
}

bool engine_usage::try_enter(const session_id& id, container entry, const engine_budget& budget) {
  const std::lock_guard lock{mutex_};
  const auto before = containers_.find(id);
  const auto found = totals_.find(entry.site.engine);
  const auto taken = found != totals_.end() ? found->second.taken : amount{};
  if ((before == containers_.end() || before->second.is_stopped) &&
      taken.room_after(entry.site.share, budget) < 0)
    return false;
  replace(id, std::move(entry));
  return true;
}

void engine_usage::change_role(const session_id& id, role next) {
  const std::lock_guard lock{mutex_};
  if (const auto found = containers_.find(id); found != containers_.end())
    replace(id, container{found->second.site, next, found->second.is_stopped});
}

void engine_usage::take_out(const session_id& id) {
  const std::lock_guard lock{mutex_};
  replace(id, std::nullopt);
}

bool engine_usage::contains(const session_id& id) const {
  const std::lock_guard lock{mutex_};
  return containers_.contains(id);
}

std::map<std::string, engine_usage::totals> engine_usage::by_engine() const {
  const std::lock_guard lock{mutex_};
  return totals_;
}

void engine_usage::replace(const session_id& id, std::optional<container> next) {
  if (const auto before = containers_.extract(id))
    count(before.mapped(), -1);
  if (next)
    count(containers_.emplace(id, std::move(*next)).first->second, 1);
}

void engine_usage::count(const container& entry, int sign) {
  auto& sums = totals_[entry.site.engine];
  const auto add_to = [&](amount& sum) {
    sum.slots += sign;
    sum.millicpus += sign * entry.site.share.millicpus;
    sum.memory += sign * entry.site.share.memory;
  };
  sums.by_role.at(static_cast<std::size_t>(entry.role)) += sign;
  if (!entry.is_stopped)
    add_to(sums.taken);
  if (!entry.is_stopped && entry.role != role::leaving)
    add_to(sums.lasting);
  if (sums.by_role == totals{}.by_role)
    totals_.erase(entry.site.engine);
}

} // namespace curfew
