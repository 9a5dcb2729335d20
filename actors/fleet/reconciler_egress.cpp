// What each sandbox's gateway lets out. That follows the policy, the session's own rules and the
// tenant's secrets as they are now, so that what is taken away stops at once.

#include "actors/fleet/reconciler.hpp"
#include "actors/rules/egress_headers.hpp"

namespace curfew {

egress::grant_ptr reconciler::grant_for(const entry& box) const {
  const auto& terms = box.record.terms;
  if (terms.spec.has_gateway != true || box.life.logged == sandbox_stage::ended)
    return nullptr;
  const auto rules = links_.settings.rules();
  egress::grant given{.of_session = terms.egress.value_or(v1::egress_rules{}),
                      .tenant = box.record.tenant,
                      .tenants = rules->tenants.size()};
  // A policy that has been removed allows nothing.
  if (const auto found = rules->policies.find(box.record.policy); found != rules->policies.end())
    if (const auto& sandbox = found->second.sandbox; sandbox && sandbox->egress)
      given.settings = *sandbox->egress;
  for (const auto& binding : terms.secrets)
    if (auto secret = secrets_.open(box.record.tenant, binding))
      given.secrets.push_back(std::move(*secret));
  if (const auto& stored = terms.headers) {
    given.headers = open_headers(*stored, box.id(), links_.keys);
    secrets_.add_those_in_headers(given, stored->may_use_any_secret);
  }
  if (!terms.secrets.empty() || terms.headers)
    given.authority_seed = links_.keys.signatures("authority:" + box.record.tenant.text()).at(0);
  given.listeners = [rules, others = links_.settings.fixed.listeners] {
    auto all = others ? others() : std::vector<egress::listener>{};
    for (const auto& [name, engine] : rules->engines)
      all.push_back({engine.access.url.host, engine.access.url.port});
    return all;
  };
  return std::make_shared<const egress::grant>(std::move(given));
}

void reconciler::renew_grant(entry& box) {
  if (box.grant = grant_for(box); box.grant)
    links_.engine.set_egress(box.id(), box.grant);
}

void reconciler::renew_grants(const std::optional<tenant_id>& with_secrets_of) {
  for (auto& [id, box] : sandboxes_)
    if (!with_secrets_of ||
        (with_secrets_of == box.record.tenant && box.grant && box.grant->authority_seed))
      renew_grant(box);
}

} // namespace curfew
