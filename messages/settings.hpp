// What the operator decides, with the defaults.

#pragma once

#include "messages/fair_shares.hpp"
#include "messages/previews.hpp"
#include "messages/ranking.hpp"
#include "messages/sandbox.hpp"
#include "messages/tenant.hpp"
#include "messages/time.hpp"

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

namespace curfew {

/// A session keeps these from its creation on.
struct time_limits {
  time_limit max_lifetime;
  time_limit idle_timeout;
  time_limit keepalive_timeout;
  time_limit warn_before;
  time_limit operation_timeout;
};

struct rate_limit {
  double per_second = 0;
  std::uint64_t burst = 0;

  bool operator==(const rate_limit&) const = default;
};

/// A limit on a number of things, or nothing when it is off.
using count_limit = std::optional<std::uint64_t>;

using signal_names = std::set<std::string, std::less<>>;

struct policy {
  time_limits times{.max_lifetime = std::chrono::hours{24},
                    .idle_timeout = std::chrono::minutes{30},
                    .operation_timeout = std::chrono::hours{1}};
  /// Whether the operator has given these two, which otherwise are only defaults.
  bool sets_max_lifetime = false;
  bool sets_idle_timeout = false;
  count_limit max_concurrent_operations = 2;
  count_limit max_signals;
  count_limit max_sessions_per_agent;
  std::optional<curfew::rate_limit> rate_limit;
  std::optional<signal_names> allowed_signals;
  std::optional<signal_names> denied_signals;
  std::optional<sandbox_policy> sandbox;
};

constexpr std::string_view default_policy = "default";

struct signal_type {
  duration half_life{};
  /// Its weights count against the score.
  bool negative = false;
};

struct name_list {
  std::vector<std::string> names;

  [[nodiscard]] bool contains(const std::string& name) const {
    return std::ranges::count(names, name) > 0;
  }
};

struct tenant_settings {
  /// The most that its tokens may use. All, unless given.
  std::optional<name_list> policies;
  count_limit max_sessions;
  engine_budget sandboxes;
  std::optional<byte_size> snapshot_bytes;
  /// False only for a `default` that the configuration neither names nor has a token for.
  bool is_in_use = false;
};

/// A regular expression that a whole text must match. `{tenant}` in it stands for a tenant's name.
struct pattern {
  std::string source;
  /// Without a tenant, whether it does for any.
  std::function<bool(std::string_view, const std::optional<tenant_id>&)> matches;

  [[nodiscard]] bool names_tenant() const { return source.find("{tenant}") != std::string::npos; }
};

struct webhook_url {
  std::string text;
};

/// The key that webhooks are signed with, and where it came from.
struct webhook_secret {
  std::filesystem::path file;
  std::string key;
};

/// How one kind of resource is removed: by a command or by a webhook.
struct resource_kind {
  std::optional<std::vector<std::string>> remove;
  /// Where the command runs.
  std::filesystem::path directory;
  std::optional<webhook_url> webhook;
  std::optional<webhook_secret> secret;
  pattern id_pattern;
  duration timeout = std::chrono::seconds{30};
  std::uint64_t parallelism = 4;
  duration retry_delay = std::chrono::seconds{1};
  duration max_retry_delay = std::chrono::minutes{5};
  /// The one tenant that may use it, unless its pattern gives each tenant ids of its own.
  tenant_id sole_user;

  [[nodiscard]] bool is_open_to(const tenant_id& tenant) const {
    return id_pattern.names_tenant() || tenant == sole_user;
  }
};

/// A receiver of the event feed.
struct event_webhook {
  std::optional<webhook_url> url;
  std::optional<webhook_secret> secret;
  /// Without these it gets every type, and every tenant's.
  std::optional<name_list> types;
  std::optional<std::string> tenant;
  duration timeout = std::chrono::seconds{15};
};

/// The settings that can change while the daemon runs.
struct reloadable_settings {
  std::map<std::string, policy, std::less<>> policies{{std::string{default_policy}, {}}};
  std::map<std::string, signal_type, std::less<>> signals{
      {"view", {std::chrono::days{7}}},    {"like", {std::chrono::days{30}}},
      {"share", {std::chrono::days{7}}},   {"skip", {std::chrono::days{1}, true}},
      {"reward", {std::chrono::hours{1}}},
  };
  std::map<std::string, resource_kind, std::less<>> resources;
  std::map<std::string, event_webhook, std::less<>> webhooks;
  profile_table profiles = built_in_profiles();
  scoring search{.signal_weight = 0.3, .user_weight = 0.2};
  load_thresholds thresholds;
  std::map<std::string, engine_config, std::less<>> engines{
      {std::string{default_engine}, {{.url = usual_engine_url}}}};
  /// Patterns of the images that a create may name, beyond those of its caller's policies.
  name_list template_images;
  /// Live or pending, of all agents together.
  std::uint64_t max_sessions = 20'000'000;
  std::map<std::string, tenant_settings, std::less<>> tenants{{std::string{default_tenant}, {}}};

  /// A tenant that has been removed has no quotas, and no token that works.
  [[nodiscard]] const tenant_settings& tenant_named(const tenant_id& tenant) const {
    static const tenant_settings removed;
    const auto found = tenants.find(tenant.name());
    return found != tenants.end() ? found->second : removed;
  }

  [[nodiscard]] shared_limit shared(std::uint64_t most) const { return {most, tenants.size()}; }

  /// A session whose policy has been removed follows the default one.
  [[nodiscard]] const policy& policy_for(std::string_view name) const {
    const auto found = policies.find(name);
    return (found != policies.end() ? found : policies.find(default_policy))->second;
  }

  /// Without a URL if it is no longer configured.
  [[nodiscard]] engine_settings engine_named(const std::string& name) const {
    const auto found = engines.find(name);
    return found != engines.end() ? found->second.access : engine_settings{name};
  }

  /// Whether any engine that the policy allows could hold such a sandbox, if it had no other.
  [[nodiscard]] bool has_engine_for(const sandbox_policy& limits, std::uint64_t count = 1) const {
    return std::ranges::any_of(engines, [&](const auto& engine) {
      return limits.allows(engine.first) &&
             engine_load{}.room_for(limits.share(), engine.second.budget) >= count;
    });
  }

  /// A daemon that merely has the default socket leaves it alone.
  [[nodiscard]] bool uses_engines() const {
    return engines.size() > 1 ||
           engine_named(std::string{default_engine}).url != usual_engine_url ||
           std::ranges::any_of(policies,
                               [](const auto& one) { return one.second.sandbox.has_value(); });
  }

  /// How often and how many at once to try removing, or null if the kind is not configured.
  [[nodiscard]] const resource_kind* removal_of(std::string_view kind) const {
    static const resource_kind containers{.parallelism = 8,
                                          .max_retry_delay = std::chrono::seconds{30}};
    if (const auto found = resources.find(kind); found != resources.end())
      return &found->second;
    return kind == sandbox_kind ? &containers : nullptr;
  }
};

enum class sweeper_mode { prompt, interval, on_access };

enum class shutdown_mode { keep, close };

struct maintenance_settings {
  duration idle_grace = std::chrono::minutes{5};
  duration op_delay = std::chrono::milliseconds{100};
  std::uint64_t max_ops_per_run = 1000;
  duration max_runtime_per_run = std::chrono::seconds{30};
  duration bucket = std::chrono::hours{1};
};

/// The settings that hold from start to stop.
struct service_settings {
  sweeper_mode sweeper = sweeper_mode::prompt;
  duration sweep_interval = std::chrono::seconds{60};
  /// Zero parks a session whenever it has nothing to do.
  time_limit park_after = std::chrono::seconds{10};
  time_limit session_retention = std::chrono::days{7};
  time_limit event_retention = std::chrono::days{7};
  /// Of those that are unused.
  time_limit snapshot_retention;
  duration decision_retention = std::chrono::hours{24};
  maintenance_settings maintenance;
  std::uint64_t backpressure_depth = 8192;
  std::uint64_t query_threads = std::clamp(std::thread::hardware_concurrency(), 1U, 16U);
  shutdown_mode shutdown = shutdown_mode::keep;
  duration cleanup_grace = std::chrono::seconds{1};
  /// Nothing while previews are off.
  std::optional<preview_origin> previews;
  /// The daemon's own, and etcd's.
  egress::listener_source listeners;
};

} // namespace curfew
