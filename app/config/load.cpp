#include "app/config/access.hpp"
#include "app/config/setting.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/suggest.hpp"
#include "app/formats/text/text_stream.hpp"
#include "messages/event_types.hpp"

#include <boost/algorithm/string/case_conv.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

namespace curfew {
namespace {

toml::table parse(const config_source& source) {
  try {
    return toml::parse(source.text, source.file.string());
  } catch (const toml::parse_error& error) {
    throw input_error{fmt::format("{}:{}: {}", source.file.string(), error.source().begin.line,
                                  error.description())};
  }
}

/// Moves rather than copies, since only a moved node keeps its file and line.
void merge(toml::table& into, toml::table& from) {
  for (auto&& [key, value] : from) {
    if (auto* existing = into.get_as<toml::table>(key); existing != nullptr && value.is_table())
      merge(*existing, *value.as_table());
    else
      into.insert_or_assign(key, std::move(value));
  }
}

void read_signals(const setting& root, reloadable_settings& rules) {
  for (const auto& [name, table] : root.named_tables("signals")) {
    auto& type = rules.signals[name];
    table.read_keys(type);
    if (type.half_life == duration::zero())
      table.fail(R"(needs a half_life, such as "30d")");
  }
}

void require_known_type(const setting& where, const std::string& name,
                        const reloadable_settings& rules) {
  if (rules.signals.contains(name))
    return;
  std::vector<std::string> types;
  types.reserve(rules.signals.size());
  for (const auto& known : rules.signals)
    types.push_back(known.first);
  where.fail(fmt::format(R"(unknown signal type "{}"; {})", name, suggest(name, types)));
}

void read_policy(const setting& table, policy& target, const reloadable_settings& rules) {
  table.read_keys(target);
  target.sets_max_lifetime = target.sets_max_lifetime || table.child("max_lifetime");
  target.sets_idle_timeout = target.sets_idle_timeout || table.child("idle_timeout");
  const auto require_known = [&](std::string_view key, const std::optional<signal_names>& names) {
    for (const auto& name : names.value_or(signal_names{}))
      require_known_type(table.child(key).value_or(table), name, rules);
  };
  require_known("allowed_signals", target.allowed_signals);
  require_known("denied_signals", target.denied_signals);
}

void check_scoring(const setting& table, const scoring& read, const reloadable_settings& rules) {
  for (const auto& weighted : read.popularity.weights)
    require_known_type(table.child("signals").value(), weighted.first, rules);
  if (read.popularity.velocity_window == window::all_time)
    table.child("velocity_window").value().fail(R"(must be one of "1h", "24h", "7d")");
}

void read_ranking(const setting& root, reloadable_settings& rules) {
  for (const auto& [name, table] : root.named_tables("profiles")) {
    auto& target = rules.profiles[name];
    table.read_keys(target);
    check_scoring(table, target.scoring, rules);
    if (target.max_per_creator == 0U)
      table.child("max_per_creator").value().fail(R"(must be 1 or more, or "off")");
  }
  if (const auto table = root.child("search")) {
    table->read_keys(rules.search);
    check_scoring(*table, rules.search, rules);
  }
}

void read_policies(const setting& root, reloadable_settings& rules) {
  const auto tables = root.named_tables("policies");
  auto& inherited = rules.policies.at(std::string{default_policy});
  for (const auto& [name, table] : tables)
    if (name == default_policy)
      read_policy(table, inherited, rules);
  for (const auto& [name, table] : tables)
    if (name != default_policy)
      read_policy(table, rules.policies[name] = inherited, rules);
}

void read_resources(const setting& root, reloadable_settings& rules) {
  for (const auto& [name, table] : root.named_tables("resources")) {
    auto& kind = rules.resources[name];
    table.read_keys(kind);
    if (name.find(':') != std::string::npos)
      table.fail("a kind's name must not hold a colon, which ends it in KIND:ID");
    if (kind.remove.has_value() == kind.webhook.has_value())
      table.fail("needs exactly one of remove and webhook");
    if (kind.webhook.has_value() != kind.secret.has_value())
      table.fail("webhook and secret_file go together");
    const auto ids = table.child("id_pattern");
    if (!ids)
      table.fail("needs an id_pattern, which bounds what callers can have removed");
    compile_for_tenants(*ids, kind.id_pattern, rules);
    if (const auto command = table.child("remove"); command && kind.remove) {
      if (kind.remove->front().find("{id}") != std::string::npos)
        command->fail("callers must not choose the program: {id} belongs in an argument");
      kind.directory = command->directory();
    }
  }
}

void read_webhooks(const setting& root, reloadable_settings& rules) {
  std::map<std::string, bool> types;
  for (const auto type : event_types::all)
    types.emplace(type, true);
  for (const auto& [name, table] : root.named_tables("webhooks")) {
    auto& hook = rules.webhooks[name];
    table.read_keys(hook);
    if (!hook.url || !hook.secret)
      table.fail("needs a url and a secret_file");
    if (hook.types && hook.types->names.empty())
      table.child("types").value().fail("must name a type; leave it out for all");
    table.require_names("types", hook.types.value_or(name_list{}), types);
    if (hook.tenant)
      table.require_names("tenant", {{*hook.tenant}}, rules.tenants);
  }
}

void read_cluster(const setting& table, config& result) {
  auto& cluster = result.cluster.emplace();
  table.read_keys(cluster);
  const auto require = [&](bool holds, std::string_view key, std::string_view cause) {
    if (!holds)
      table.child(key).value_or(table).fail(cause);
  };
  require(!cluster.etcd.urls.empty(), "etcd",
          R"(needs etcd's URLs, as in etcd = ["http://127.0.0.1:2379"])");
  require(cluster.name.find('/') == std::string::npos, "name", "must not hold a slash");
  require(cluster.lease_ttl >= std::chrono::seconds{2}, "lease_ttl",
          "must be at least 2s, as etcd's leases are");
  require(cluster.tls.certificate.empty() == cluster.tls.key.empty(), "key",
          "certificate and key go together");
  require(cluster.user.has_value() == cluster.password.has_value(),
          cluster.user ? "user" : "password_file", "user and password_file go together");
  require(
      result.service.shutdown == shutdown_mode::keep, "",
      R"(does not go with shutdown.sessions = "close": one node's stop must not end every session)");
  try {
    if (cluster.advertise_caf)
      address::parse(*cluster.advertise_caf);
  } catch (const input_error& error) {
    require(false, "advertise_caf", error.what());
  }
}

/// A sandbox without a limit would take nothing from a budget, and could use all of it.
void require_limits_for_budgets(const setting& table, const sandbox_policy& limits,
                                const reloadable_settings& rules) {
  for (const auto& [name, engine] : rules.engines)
    for (const auto& [key, escapes] : {std::pair{"cpus", engine.budget.cpus && !limits.cpus},
                                       std::pair{"memory", engine.budget.memory && !limits.memory}})
      if (escapes && limits.allows(name))
        table.fail(fmt::format(R"({0} must not be "off", since engines.{1} has a budget of {0})",
                               key, name));
}

/// The usual socket is an engine only while no other is named.
void read_engines(const setting& root, config& result) {
  const auto tables = root.named_tables("engines");
  const auto given = root.child("sandbox") ? root.child("sandbox")->child("engine") : std::nullopt;
  auto& url = result.default_engine_url;
  auto& engines = result.rules.engines;
  const auto add = [&](const std::string& name) -> engine_config& {
    return engines.try_emplace(name, engine_config{{name, {}, {}, result.engine_timeout}})
        .first->second;
  };
  engines.clear();
  if (url && (given || tables.empty() || root.child("engines")->child(default_engine)))
    add(std::string{default_engine}).access.url = *url;
  for (const auto& [name, table] : tables)
    table.read(add(name));
  for (const auto& [name, table] : tables)
    for (const auto& [other, known] : engines)
      if (other != name && known.access.url == engines.at(name).access.url &&
          known.access.kubernetes.namespace_ == engines.at(name).access.kubernetes.namespace_)
        table.fail(fmt::format("has the same url as engines.{}", other));
  const auto usual = result.rules.engine_named(std::string{default_engine});
  const auto in_effect = usual.type == engine_type::kubernetes ? engine_url{} : usual.url;
  if (given && in_effect.text() != url.value_or(engine_url{}).text())
    given->fail("is the url of engines.default, which says otherwise");
  url = in_effect.empty() ? std::nullopt : std::optional{in_effect};
}

void fit_policies_to_engines(const setting& root, config& result) {
  const auto& engines = result.rules.engines;
  for (const auto& [name, table] : root.named_tables("policies")) {
    auto& limits = result.rules.policies.at(name).sandbox;
    const auto written = table.child("sandbox");
    if (limits && written && engines.empty())
      written->fail("needs an engine, and there is none");
    if (limits && limits->engines && written && written->child("engines"))
      written->require_names("engines", {limits->engines->names}, engines);
    if (!limits)
      continue;
    require_limits_for_budgets(written.value_or(table), *limits, result.rules);
    std::vector sources{written.value_or(table)};
    if (const auto base = root.child("policies")->child(default_policy);
        base && result.rules.policy_for(default_policy).sandbox)
      sources.push_back(base->child("sandbox").value_or(*base));
    fit_to_pods(sources, *limits, result.rules);
  }
}

void check_listeners(const setting& root, const config& result) {
  if (const auto& tls = result.http.tls; tls.certificate.empty() != tls.key.empty())
    root.child("http").value().fail("certificate and key go together");
  if (const auto& tls = result.caf_tls;
      tls.certificate.empty() != tls.key.empty() || tls.key.empty() != tls.ca.empty())
    root.child("caf").value().fail("mutual TLS needs all of certificate, key and ca");
  if (const auto& tls = result.e2b.tls; tls.certificate.empty() != tls.key.empty())
    root.child("e2b").value().fail("certificate and key go together");
  // The cause starts with the name of its table.
  if (const auto cause = exposure_of(result))
    root.child(boost::to_lower_copy(cause->substr(0, cause->find(' '))))
        .value_or(root)
        .fail(*cause);
}

void check_previews(const setting& table, config& result) {
  static const RE2 host_name{R"(([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)*[a-z]([a-z0-9-]*[a-z0-9])?)"};
  const auto& preview = result.preview;
  if (preview.tls.certificate.empty() != preview.tls.key.empty())
    table.fail("certificate and key go together");
  if (!RE2::FullMatch(preview.domain, host_name))
    table.child("domain").value().fail(
        R"(must be a domain in lower case, such as "preview.example.com", without "*." or a port)");
  if (preview.listen)
    result.service.previews = preview.origin_at(preview.listen->port);
}

} // namespace

std::optional<std::string> exposure_of(const config& settings) {
  const auto is_in_the_clear = [](const auto& listener) {
    const std::optional<address> where = listener.listen;
    return where && !where->is_loopback() && listener.tls.certificate.empty() &&
           !listener.allow_plaintext;
  };
  const auto needs_tls = [](std::string_view name, const address& where, std::string_view what) {
    return fmt::format("{0} on {1} is not on loopback, so {2} would cross the network in the "
                       "clear; set {3}.certificate and {3}.key, or {3}.allow_plaintext behind a "
                       "proxy that has TLS",
                       name, where.text(), what, boost::to_lower_copy(std::string{name}));
  };
  const auto& http = settings.http.listen;
  const auto& caf = settings.caf;
  if (!http.is_loopback() && settings.tokens.empty())
    return fmt::format("HTTP on {} is not on loopback, which takes [[tokens]]", http.text());
  if (const auto& e2b = settings.e2b.listen; e2b && !e2b->is_loopback() && settings.tokens.empty())
    return fmt::format("E2B on {} is not on loopback, which takes [[tokens]]", e2b->text());
  if (caf && !caf->is_loopback() && settings.caf_tls.ca.empty())
    return fmt::format(
        "CAF on {} is not on loopback, which takes mutual TLS: certificate, key and ca",
        caf->text());
  if (settings.cluster && http.is_wildcard() && !settings.cluster->advertise)
    return fmt::format("HTTP on {} names no host for clients to go to; set cluster.advertise",
                       http.text());
  if (settings.cluster && caf && caf->is_wildcard() && !settings.cluster->advertise_caf)
    return fmt::format("CAF on {} names no host for clients to go to; set cluster.advertise_caf",
                       caf->text());
  if (is_in_the_clear(settings.http))
    return needs_tls("HTTP", http, "tokens");
  if (is_in_the_clear(settings.e2b))
    return needs_tls("E2B", settings.e2b.listen.value(), "tokens");
  if (const auto& preview = settings.preview; is_in_the_clear(preview) && !preview.advertise)
    return needs_tls("Preview", preview.listen.value(), "the secrets in its URLs");
  return std::nullopt;
}

config_source read_config_source(const std::filesystem::path& file) {
  return {file, read_text_file(file)};
}

config load_config(const std::vector<config_source>& sources) {
  toml::table document;
  for (const auto& source : sources) {
    auto layer = parse(source);
    merge(document, layer);
  }
  config result;
  if (!sources.empty())
    result.data_dir = absolute(sources.front().file).parent_path() / result.data_dir;

  const setting root{document, ""};
  root.read_keys(result, {"cluster", "engines", "policies", "profiles", "resources", "search",
                          "signals", "tenants", "tokens", "webhooks"});
  read_signals(root, result.rules);
  read_policies(root, result.rules);
  read_engines(root, result);
  fit_policies_to_engines(root, result);
  read_tenants(root, result.rules);
  read_resources(root, result.rules);
  read_webhooks(root, result.rules);
  read_ranking(root, result.rules);
  if (const auto table = root.child("cluster"))
    read_cluster(*table, result);
  read_tokens(root, result);
  check_listeners(root, result);
  if (const auto table = root.child("preview"))
    check_previews(*table, result);
  constexpr std::uint64_t most_threads = 64;
  if (result.service.query_threads > most_threads)
    root.child("load").value().fail(fmt::format("query_threads must be at most {}", most_threads));
  if (result.http.threads > most_threads)
    root.child("http").value().fail(fmt::format("threads must be at most {}", most_threads));
  if (result.connection_timeout && result.connection_timeout < std::chrono::seconds{1})
    root.child("caf").value().fail(
        "connection_timeout must be at least 1s, which is two heartbeats");
  if (const auto& levels = result.rules.thresholds;
      levels.reduced_candidates >= levels.coarse_aggregates ||
      levels.coarse_aggregates >= levels.no_diversity)
    root.child("load").value().fail(
        "thresholds must rise from reduced_candidates over coarse_aggregates to no_diversity");
  return result;
}

} // namespace curfew
