#include "actors/shared/session_census.hpp"

namespace curfew {

session_census::session_census(const store::census& durable,
                               const std::vector<session_state>& resumed)
    : by_policy_{durable.by_policy}, any_timed_{durable.timed > 0} {
  for (const auto& [policy, count] : by_policy_)
    sessions_.add({}, count);
  for (const auto& [name, count] : durable.by_tenant) {
    sessions_.remove({}, count);
    sessions_.add(tenant_id{name}, count);
  }
  for (const auto& session : resumed)
    if (const auto& sandbox = session.terms.sandbox) {
      auto& load = sandboxes_[session.terms.tenant];
      load = load.with(sandbox->site.share);
    }
}

void session_census::admit(const session_footprint& session) {
  const std::lock_guard lock{mutex_};
  sessions_.add(session.tenant, 1);
  pending_.add(session.tenant, 1);
  if (session.sandbox)
    sandboxes_[session.tenant] = sandboxes_[session.tenant].with(*session.sandbox);
}

void session_census::activate(const session_footprint& session) {
  const std::lock_guard lock{mutex_};
  pending_.remove(session.tenant, 1);
  ++by_policy_[session.policy];
}

void session_census::retire(const session_footprint& session) {
  const std::lock_guard lock{mutex_};
  // One whose row was damaged when they were counted is not among them.
  if (auto& count = by_policy_[session.policy]; count > 0) {
    --count;
    sessions_.remove(session.tenant, 1);
  }
  if (auto& load = sandboxes_[session.tenant]; session.sandbox && load.slots > 0)
    load = load.without(*session.sandbox);
}

session_census::totals session_census::of(const std::optional<tenant_id>& tenant) const {
  const std::lock_guard lock{mutex_};
  const auto all = tenant ? sessions_.of(*tenant) : sessions_.total();
  const auto pending = std::min(all, tenant ? pending_.of(*tenant) : pending_.total());
  totals result{pending, all - pending};
  result.snapshot_bytes = tenant ? snapshot_bytes_.of(*tenant) : snapshot_bytes_.total();
  for (const auto& [owner, load] : sandboxes_)
    if (!tenant || tenant == owner)
      result.sandboxes = result.sandboxes + load;
  return result;
}

void session_census::set_snapshot_bytes(const tenant_id& tenant, std::uint64_t bytes) {
  const std::lock_guard lock{mutex_};
  snapshot_bytes_.remove(tenant, UINT64_MAX);
  snapshot_bytes_.add(tenant, bytes);
}

bool session_census::has_room_for(const tenant_id& tenant, std::uint64_t count,
                                  shared_limit limit) const {
  const std::lock_guard lock{mutex_};
  return sessions_.total() + count <= limit.most && sessions_.admits(tenant, count, limit);
}

std::uint64_t session_census::with_token_bucket(const reloadable_settings& rules) const {
  const std::lock_guard lock{mutex_};
  std::uint64_t sum = 0;
  for (const auto& [policy, count] : by_policy_)
    sum += rules.policy_for(policy).rate_limit ? count : 0;
  return sum;
}

} // namespace curfew
