#include "actors/supervisor/quotas.hpp"

#include "actors/rules/quota_exceeded.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

v1::problem too_many(std::string detail, std::uint64_t most) {
  auto result = errors::too_many_sessions(std::move(detail), errors::try_again_soon);
  result.limit = static_cast<double>(most);
  return result;
}

/// The quota that one more such session would exceed, if the tenant has so much already.
std::optional<v1::problem> beyond_sessions(const session_footprint& session, std::uint64_t used,
                                           const tenant_settings& quotas) {
  if (const auto most = quotas.max_sessions; most && used + session.count() > *most)
    return exceeded(session.tenant, "max_sessions", static_cast<double>(*most),
                    std::to_string(*most));
  return std::nullopt;
}

/// A sandbox without a limit of its own could use any amount.
std::optional<v1::problem> beyond_sandboxes(const session_footprint& session, engine_load used,
                                            const tenant_settings& quotas) {
  const auto& [cpus, memory, count] = quotas.sandboxes;
  const auto share = session.sandbox.value();
  const auto wanted = used.with(share);
  if (count && wanted.slots > *count)
    return exceeded(session.tenant, "max_sandboxes", static_cast<double>(*count),
                    std::to_string(*count));
  if (cpus && (wanted.millicpus > as_millicpus(*cpus) || share.millicpus == 0))
    return exceeded(session.tenant, "cpus", *cpus, fmt::to_string(*cpus));
  if (memory && (wanted.memory > memory->bytes || share.memory == 0))
    return exceeded(session.tenant, "memory", static_cast<double>(memory->bytes),
                    fmt::format("{} MiB", memory->bytes >> 20U));
  return std::nullopt;
}

std::optional<v1::problem> for_now(std::optional<v1::problem> refusal) {
  if (refusal) {
    refusal->detail += ", and too little of it is left";
    refusal->retry_after_ms = std::chrono::ceil<v1::milliseconds>(errors::try_again_soon);
  }
  return refusal;
}

} // namespace

std::vector<quota_name> quotas_of(const session_footprint& session) {
  using enum quota_name::kind;
  std::vector<quota_name> all{{agent, {session.tenant, session.agent_id, session.policy}},
                              {sessions, {session.tenant}},
                              {daemon, {session.tenant}}};
  if (session.sandbox)
    all.insert(all.end() - 1, {sandboxes, {session.tenant}});
  return all;
}

std::optional<v1::problem> check_quota(const quota_name& quota, const session_footprint& session,
                                       const quota_use& used, const reloadable_settings& rules) {
  const auto& quotas = rules.tenant_named(session.tenant);
  switch (quota.limits) {
  case quota_name::kind::agent:
    if (const auto most = rules.policy_for(session.policy).max_sessions_per_agent;
        most && used.agent_sessions + used.promised.slots + session.count() > *most) {
      auto refusal = too_many(
          fmt::format(R"(policy "{}" allows an agent {} live sessions)", session.policy, *most),
          *most);
      refusal.agent_id = session.agent_id;
      return refusal;
    }
    return std::nullopt;
  case quota_name::kind::sessions:
    return for_now(beyond_sessions(
        session, used.census.of(session.tenant).sessions() + used.promised.slots, quotas));
  case quota_name::kind::sandboxes:
    return for_now(beyond_sandboxes(
        session, used.census.of(session.tenant).sandboxes + used.promised, quotas));
  case quota_name::kind::daemon:
    break;
  }
  if (used.census.has_room_for(session.tenant, session.count(), rules.shared(rules.max_sessions)))
    return std::nullopt;
  return too_many(fmt::format("the daemon holds at most {} live sessions{}", rules.max_sessions,
                              rules.tenants.size() > 1 ? ", and this tenant has its share" : ""),
                  rules.max_sessions);
}

std::optional<v1::problem> check_size(const session_footprint& session,
                                      const reloadable_settings& rules) {
  const auto& quotas = rules.tenant_named(session.tenant);
  auto refusal = beyond_sessions(session, 0, quotas);
  if (!refusal && session.sandbox)
    refusal = beyond_sandboxes(session, {}, quotas);
  if (refusal)
    refusal->detail +=
        fmt::format(R"(, so {} of the policy "{}" can never fit)",
                    session.count() > 1 ? fmt::format("{} sessions", session.count()) : "a session",
                    session.policy);
  return refusal;
}

} // namespace curfew
