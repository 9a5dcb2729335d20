#include "app/config/access.hpp"

#include <boost/algorithm/string/replace.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

namespace curfew {
namespace {

token read_token(const setting& table, const config& known) {
  token next;
  table.read_keys(next);
  if (next.secret.file.empty() || !table.child("role"))
    table.fail("needs a token_file and a role");
  if (next.role == role::admin && (table.child("agent_id") || table.child("tenant") ||
                                   table.child("policies") || table.child("resource_kinds")))
    table.fail("an admin may do everything; agent_id, tenant, policies and resource_kinds are for "
               "the other roles");
  if (next.role == role::agent && next.agent_id.empty())
    table.fail("an agent's token needs its agent_id");
  if (next.role == role::tenant && (table.child("agent_id") || !table.child("tenant")))
    table.fail("a tenant's token is for all of its agents, so it needs a tenant and no agent_id");
  const auto& rules = known.rules;
  table.require_names("tenant", {{next.tenant.text()}}, rules.tenants);
  table.require_names("policies", next.policies.value_or(name_list{}), rules.policies);
  table.require_names("resource_kinds", next.resource_kinds, rules.resources);
  for (const auto& name : next.policies.value_or(name_list{}).names)
    if (!next.allows_policy(name, rules))
      table.child("policies")
          .value()
          .fail(fmt::format(R"("{}" is not among tenants.{}.policies)", name, next.tenant.name()));
  for (const auto& earlier : known.tokens)
    if (earlier.secret.digest == next.secret.digest)
      table.fail("has the same token as " + earlier.secret.file.string());
  return next;
}

/// Neither may be guessed. To split agents would give a lease two holders, and to leave them
/// together would let each reach what the other has.
void require_tenants_of_agents(const std::vector<setting>& tables, const std::vector<token>& read) {
  std::set<std::string> agents;
  for (const auto& one : read)
    if (one.role == role::agent)
      agents.insert(one.agent_id);
  for (std::size_t i = 0; i < read.size() && agents.size() > 1; ++i)
    if (read[i].role == role::agent && !tables[i].child("tenant"))
      tables[i].fail(fmt::format(
          R"(there are tokens for several agents, so the one for "{}" must name its tenant. )"
          R"(tenant = "default" on each keeps them together, with the lease keys and users that )"
          R"(they share now; a tenant of its own, declared as [tenants.NAME], sets one apart)",
          read[i].agent_id));
}

/// Or one tenant could claim another's id, and have it removed.
void assign_resource_kinds(const std::vector<setting>& tables, config& result) {
  std::map<std::string, tenant_id> users;
  for (std::size_t i = 0; i < tables.size(); ++i) {
    const auto& tenant = result.tokens[i].tenant;
    for (const auto& name : result.tokens[i].resource_kinds.names) {
      auto& kind = result.rules.resources.at(name);
      kind.sole_user = users.try_emplace(name, tenant).first->second;
      if (!kind.is_open_to(tenant))
        tables[i]
            .child("resource_kinds")
            .value()
            .fail(fmt::format(
                R"(the tenants "{}" and "{}" may both use "{}", so its id_pattern needs {{tenant}}, )"
                R"(as in "{{tenant}}/[a-z0-9-]+")",
                kind.sole_user.name(), tenant.name(), name));
    }
  }
}

} // namespace

void read_tenants(const setting& root, reloadable_settings& rules) {
  static const RE2 form{fmt::format("[a-z0-9][a-z0-9_-]{{0,{}}}", v1::max_tenant - 1)};
  for (const auto& [name, table] : root.named_tables("tenants")) {
    if (!RE2::FullMatch(name, form))
      table.fail(fmt::format("a tenant's name must have up to {} lower-case letters, digits, "
                             R"("-" and "_", and start with a letter or a digit)",
                             v1::max_tenant));
    auto& tenant = rules.tenants[name];
    table.read_keys(tenant);
    table.require_names("policies", tenant.policies.value_or(name_list{}), rules.policies);
    tenant.is_in_use = true;
  }
}

void read_tokens(const setting& root, config& result) {
  const auto list = root.child("tokens");
  const auto tables = list ? list->elements() : std::vector<setting>{};
  for (const auto& table : tables) {
    const auto& next = result.tokens.emplace_back(read_token(table, result));
    if (next.role != role::admin)
      result.rules.tenants.at(next.tenant.text()).is_in_use = true;
  }
  require_tenants_of_agents(tables, result.tokens);
  assign_resource_kinds(tables, result);
}

void compile_for_tenants(const setting& where, pattern& read, const reloadable_settings& rules) {
  // RE2 takes linear time, whatever the pattern and whatever a caller sends.
  const auto compiled = std::make_shared<std::map<std::string, RE2, std::less<>>>();
  for (const auto& [name, quotas] : rules.tenants) {
    const auto source =
        boost::replace_all_copy(read.source, "{tenant}", "(?:" + RE2::QuoteMeta(name) + ')');
    const auto& one = compiled->try_emplace(name, source, RE2::Quiet).first->second;
    if (!one.ok())
      where.fail("is not a regular expression: " + one.error());
    if (!read.names_tenant())
      break;
  }
  read.matches = [compiled, is_one_for_all = !read.names_tenant()](
                     std::string_view id, const std::optional<tenant_id>& tenant) {
    // "a-b-c" fits "{tenant}-.*" for both "a" and "a-b". It is then the longer name's.
    std::vector<std::string_view> owners;
    for (const auto& [name, one] : *compiled)
      if (RE2::FullMatch(id, one))
        owners.push_back(name);
    if (is_one_for_all || !tenant)
      return !owners.empty();
    return std::ranges::count(owners, tenant->name()) > 0 &&
           std::ranges::count_if(owners, [&](std::string_view name) {
             return name.size() >= tenant->name().size();
           }) == 1;
  };
}

} // namespace curfew
