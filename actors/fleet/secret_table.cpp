#include "actors/fleet/secret_table.hpp"

#include "actors/runtime/call.hpp"
#include "messages/paging.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

constexpr std::uint64_t max_secrets_per_tenant = 10'000;

v1::secret view_of(const secret_record& stored) {
  return {stored.name,
          stored.tenant.text(),
          stored.hosts,
          publish(stored.updated_at),
          stored.ttl ? std::optional{publish(stored.expiry())} : std::nullopt,
          stored.metadata,
          publish(stored.created_at),
          stored.version};
}

} // namespace

secret_table::secret_table(const fleet_links& links,
                           const std::map<std::string, secret_record>& durable)
    : links_{links} {
  for (const auto& [key, stored] : durable)
    keep(stored);
  changed_.clear();
}

void secret_table::serve(const v1::put_secret& request, const call_ptr& next) {
  secret_record stored{.tenant = next->owner(),
                       .name = request.name_,
                       .hosts = request.hosts,
                       .sealed_for = {links_.random_bits()},
                       .updated_at = links_.clock.now().wall,
                       .ttl = request.ttl_ms,
                       .metadata = request.metadata};
  const auto earlier = all_.find(stored.key());
  stored.created_at = earlier != all_.end() ? earlier->second.created_at : stored.updated_at;
  stored.version = earlier != all_.end() ? earlier->second.version + 1 : 1;
  if (auto refusal = links_.pressure.refusal_of(next->spec(), request.value.size(), stored.tenant))
    return next->answer(std::move(*refusal));
  if (earlier == all_.end() && counts_.of(stored.tenant) >= max_secrets_per_tenant)
    return next->answer(
        errors::limit_reached(fmt::format("a tenant may have {} secrets", max_secrets_per_tenant)));
  stored.sealed = links_.keys.seal(stored.sealed_for, {{stored.key(), request.value}});
  forget(stored.key());
  keep(stored);
  links_.log.submit({.records = {{{}, secret_updated{stored.key(), stored}}},
                     .then = {[next] { next->answer(v1::done{}); }},
                     .tenant = stored.tenant});
}

void secret_table::serve(const v1::list_secrets& request, const call_ptr& next) const {
  const auto prefix = request.tenant ? *request.tenant + '/' : "";
  v1::secret_page page;
  for (auto one = all_.lower_bound(std::max(prefix, request.cursor.value_or("")));
       one != all_.end() && one->first.starts_with(prefix) && !page.next_cursor; ++one)
    if (request.name_ && request.name_ != one->second.name)
      continue;
    else if (page.secrets.size() == request.limit.value_or(paging::default_limit))
      page.next_cursor = one->first;
    else
      page.secrets.push_back(view_of(one->second));
  links_.log.when_durable([next, page] { next->answer(page); });
}

void secret_table::serve(const v1::delete_secret& request, const call_ptr& next) {
  v1::reply reply = errors::not_found("there is no secret of that name");
  if (const auto found = all_.find(secret_record::key_of(next->owner(), request.name_));
      found != all_.end()) {
    remove(found->second);
    reply = v1::done{};
  }
  links_.log.when_durable([next, reply] { next->answer(reply); });
}

std::optional<v1::problem> secret_table::check(call& create) const {
  for (const auto& [variable, name] : std::get<v1::create_session>(create.request()).secrets)
    if (!all_.contains(secret_record::key_of(create.owner(), name)))
      return errors::invalid_field("secrets", fmt::format(R"(there is no secret "{}")", name));
  return std::nullopt;
}

std::optional<egress::granted_secret>
secret_table::open(const tenant_id& tenant, const egress::secret_binding& binding) const {
  const auto found = all_.find(secret_record::key_of(tenant, binding.name));
  if (found == all_.end())
    return std::nullopt;
  const auto& [key, stored] = *found;
  const auto values = links_.keys.open(stored.sealed_for, stored.sealed);
  if (!values || !values->contains(key))
    return std::nullopt;
  return egress::granted_secret{binding.placeholder, values->at(key), stored.hosts};
}

void secret_table::add_those_in_headers(egress::grant& given, bool may_use_any) const {
  constexpr auto mark = egress::secret_reference;
  std::map<std::string, std::set<std::string>> hosts_by_name;
  for (const auto& [host, headers] : given.headers)
    for (const auto& [name, value] : headers)
      for (auto at = value.find(mark); at != std::string::npos; at = value.find(mark, at + 1)) {
        const auto rest = value.substr(at + mark.size(), v1::must_be::secret_name::most + 1);
        hosts_by_name[rest.substr(0, rest.find('}'))].insert(host);
      }
  for (const auto& [name, hosts] : hosts_by_name)
    if (auto secret = open(given.tenant, {{}, name, fmt::format("{}{}}}", mark, name)})) {
      if (secret->hosts.empty() && may_use_any)
        secret->hosts.assign(hosts.begin(), hosts.end());
      given.secrets.push_back(std::move(*secret));
    }
}

void secret_table::expire() {
  while (!by_expiry_.empty() && next_expiry() <= links_.clock.now().wall)
    remove(all_.at(by_expiry_.begin()->second));
}

wall_time secret_table::next_expiry() const {
  return by_expiry_.empty() ? wall_time::max() : by_expiry_.begin()->first;
}

void secret_table::keep(const secret_record& next) {
  all_[next.key()] = next;
  if (next.ttl)
    by_expiry_.emplace(next.expiry(), next.key());
  counts_.add(next.tenant, 1);
  changed_.insert(next.tenant);
}

void secret_table::forget(const std::string& key) {
  if (const auto gone = all_.extract(key)) {
    by_expiry_.erase({gone.mapped().expiry(), key});
    counts_.remove(gone.mapped().tenant, 1);
    changed_.insert(gone.mapped().tenant);
  }
}

void secret_table::remove(const secret_record& gone) {
  links_.log.submit({.records = {{{}, secret_updated{gone.key()}}}, .tenant = gone.tenant});
  forget(gone.key());
}

} // namespace curfew
