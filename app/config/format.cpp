#include "app/config/schema.hpp"
#include "app/formats/text/durations.hpp"

#include <boost/json/serialize.hpp>
#include <boost/url/url.hpp>
#include <fmt/format.h>

namespace curfew {
namespace {

/// JSON's escapes are TOML's too.
std::string quote(std::string_view text) {
  return boost::json::serialize(boost::json::string_view{text});
}

std::string bare_if_possible(std::string_view name) {
  const bool bare = !name.empty() && std::ranges::all_of(name, [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '_' || c == '-';
  });
  return bare ? std::string{name} : quote(name);
}

std::string show(const std::filesystem::path& value) {
  return quote(value.lexically_normal().string());
}

std::string show(const std::string& value) {
  return quote(value);
}

std::string show(const tenant_id& value) {
  return quote(value.name());
}

std::string show(const origin& value) {
  return quote(value.text);
}

std::string show(const address& value) {
  return quote(value.text());
}

std::string show(duration value) {
  return quote(format_duration(value));
}

std::string show(schema::or_zero<const duration> marked) {
  return show(marked.value);
}

std::string show(schema::or_zero<const time_limit> marked) {
  return marked.value ? show(*marked.value) : R"("off")";
}

std::string show(schema::or_zero<const double> marked) {
  return fmt::to_string(marked.value);
}

std::string show(std::floating_point auto value) {
  return fmt::to_string(value);
}

std::string inline_table(const std::vector<std::string>& entries) {
  return entries.empty() ? "{}" : fmt::format("{{ {} }}", fmt::join(entries, ", "));
}

template <v1::instance_of<std::map> Table>
std::string show(const Table& value) {
  std::vector<std::string> entries;
  entries.reserve(value.size());
  for (const auto& [name, entry] : value)
    entries.push_back(fmt::format("{} = {}", bare_if_possible(name), show(entry)));
  return inline_table(entries);
}

std::string show(const rate_limit& value) {
  return fmt::format("{{ per_second = {}, burst = {} }}", value.per_second, value.burst);
}

std::string show(byte_size value) {
  return quote(value.bytes % (1U << 20U) == 0
                   ? fmt::format("{}MiB", value.bytes >> 20U)
                   : fmt::format("{}KiB", static_cast<double>(value.bytes) / 1024));
}

std::string show(const sandbox_policy& value);
std::string show(const egress::settings& value);
std::string show(const std::vector<toleration>& value);

std::string show(const engine_url& value) {
  return quote(value.text());
}

std::string show(flag_or_auto value) {
  return value.given ? fmt::to_string(*value.given) : quote("auto");
}

std::string show(pool_size value) {
  return fmt::to_string(value.count);
}

std::string show(const pattern& value) {
  return quote(value.source);
}

std::string show(const webhook_url& value) {
  boost::urls::url url{value.text};
  if (url.has_userinfo())
    url.set_userinfo("hidden");
  if (url.has_query())
    url.set_query("hidden");
  return quote(url.buffer());
}

std::string show(const password_file& value) {
  return show(value.file);
}

std::string show(const webhook_secret& value) {
  return show(value.file);
}

template <class List>
  requires std::same_as<std::ranges::range_value_t<List>, std::string>
std::string show(const List& value) {
  std::vector<std::string> names;
  std::ranges::transform(value, std::back_inserter(names), quote);
  return fmt::format("[{}]", fmt::join(names, ", "));
}

std::string show(const name_list& value) {
  return show(value.names);
}

std::string show(const egress::rule_list& value) {
  return show(value.rules);
}

std::string show(const egress::upstream_proxy& value) {
  return show(webhook_url{value.url});
}

std::string show(const egress::root_file& value) {
  return show(value.file);
}

std::string show(const capability_set& value) {
  return show(value.names);
}

std::string show(const secret_names& value) {
  return show(value.names);
}

std::string show(const engine_names& value) {
  return show(value.names);
}

std::string show(const token_secret& value) {
  return show(value.file);
}

std::string show(const origins& value) {
  return show(value.urls);
}

std::string show(std::integral auto value) {
  return fmt::to_string(value);
}

std::string show(schema::choice auto value) {
  return quote(schema::choices(value).at(static_cast<std::size_t>(value)));
}

template <class T>
std::string show(const std::optional<T>& value) {
  return value ? show(*value) : quote("off");
}

std::string show_keys(const auto& value) {
  std::vector<std::string> entries;
  schema::each_key(value, [&](std::string_view key, const auto& entry, std::string_view) {
    if (const auto shown = show(entry); shown != quote(""))
      entries.push_back(fmt::format("{} = {}", key, shown));
  });
  return inline_table(entries);
}

std::string show(const sandbox_policy& value) {
  return show_keys(value);
}

std::string show(const egress::settings& value) {
  return show_keys(value);
}

std::string show(const std::vector<toleration>& value) {
  std::vector<std::string> tables;
  std::ranges::transform(value, std::back_inserter(tables), show_keys<toleration>);
  return fmt::format("[{}]", fmt::join(tables, ", "));
}

void write_table(std::string& out, std::string_view name, const auto& table) {
  out += fmt::format("\n[{}]\n", name);
  schema::each_key(table, [&](std::string_view key, const auto& value, std::string_view) {
    if (const auto shown = show(value); shown != quote(""))
      out += fmt::format("{} = {}\n", key, shown);
  });
}

std::string cluster_table(const config& settings) {
  std::string out;
  if (settings.cluster)
    write_table(out, "cluster", *settings.cluster);
  return out;
}

void write_tables(std::string& out, std::string_view kind, const auto& tables) {
  for (const auto& [name, table] : tables)
    write_table(out, fmt::format("{}.{}", kind, bare_if_possible(name)), table);
}

std::string choices_of(const auto& value) {
  if constexpr (schema::choice<std::remove_cvref_t<decltype(value)>>)
    return fmt::format(" ({})", fmt::join(schema::choices(value), ", "));
  else
    return "";
}

} // namespace

std::string describe_settings() {
  std::string out;
  const auto line = [&](std::string_view key, const auto& value, std::string_view meaning) {
    out += fmt::format("{} = {}  # {}{}\n", key, show(value), meaning, choices_of(value));
  };
  const auto table = [&](std::string_view heading, const auto& defaults) {
    out += fmt::format("\n{}\n", heading);
    schema::each_key(defaults, line);
  };
  const config defaults;
  out += "# Read at the start\n";
  schema::each_fixed_key(defaults, line);
  out += "\n# Reloaded on SIGHUP\n";
  schema::each_reloadable_key(defaults, line);
  table("[policies.NAME]", defaults.rules.policy_for(default_policy));
  table("[policies.NAME.rate_limit]", rate_limit{});
  table("[policies.NAME.sandbox]", sandbox_policy{});
  table("[policies.NAME.sandbox.egress]", egress::settings{});
  table("[[policies.NAME.sandbox.tolerations]]", toleration{});
  table("[engines.NAME]", engine_config{});
  table("[engines.NAME]  # for Kubernetes", engine_config{{.type = engine_type::kubernetes}});
  table("[[tokens]]", token{});
  table("[tenants.NAME]", tenant_settings{});
  table("[resources.KIND]", resource_kind{});
  table("[webhooks.NAME]", event_webhook{});
  table("[signals.TYPE]", signal_type{});
  table("[profiles.NAME]", profile{});
  table("[search]", defaults.rules.search);
  table("[cluster]", cluster_settings{});
  return out;
}

std::string format_config(const config& settings) {
  std::string out;
  std::string_view current;
  schema::each_key(settings, [&](std::string_view key, const auto& value, std::string_view) {
    const auto dot = key.rfind('.');
    if (const auto table = key.substr(0, dot); dot != std::string_view::npos && table != current)
      out += fmt::format("\n[{}]\n", current = table);
    if (const auto shown = show(value); shown != quote(""))
      out += fmt::format("{} = {}\n", key.substr(dot + 1), shown);
  });
  out += cluster_table(settings);
  write_tables(out, "engines", settings.rules.engines);
  write_tables(out, "policies", settings.rules.policies);
  write_tables(out, "signals", settings.rules.signals);
  write_tables(out, "resources", settings.rules.resources);
  write_tables(out, "webhooks", settings.rules.webhooks);
  write_tables(out, "profiles", settings.rules.profiles);
  write_table(out, "search", settings.rules.search);
  for (const auto& [name, tenant] : settings.rules.tenants)
    if (tenant.is_in_use)
      write_table(out, "tenants." + name, tenant);
  for (const auto& one : settings.tokens)
    if (one.role == role::admin)
      out += fmt::format("\n[[tokens]]\ntoken_file = {}\nrole = {}\n", show(one.secret),
                         show(one.role));
    else
      write_table(out, "[tokens]", one);
  return out;
}

std::vector<std::string> keys_needing_restart(const config& running, const config& wanted) {
  std::map<std::string_view, std::string> before;
  schema::each_fixed_key(running, [&](std::string_view key, const auto& value, std::string_view) {
    before[key] = show(value);
  });
  std::vector<std::string> changed;
  schema::each_fixed_key(wanted, [&](std::string_view key, const auto& value, std::string_view) {
    if (before[key] != show(value))
      changed.emplace_back(key);
  });
  if (cluster_table(running) != cluster_table(wanted))
    changed.emplace_back("cluster");
  return changed;
}

} // namespace curfew
