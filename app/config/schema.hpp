// Every configuration key, once. Reading, printing and suggestions all go by these lists.

#pragma once

#include "app/config/config.hpp"

#include <array>

namespace curfew::schema {

/// Marks a duration or a number that may be zero.
template <class T>
struct or_zero {
  T& value;
};

template <class T>
or_zero(T&) -> or_zero<T>;

template <class T, class Wanted>
concept maybe_const = std::same_as<std::remove_const_t<T>, Wanted>;

/// The keys that take a restart to change.
void each_fixed_key(maybe_const<config> auto& c, auto&& key) {
  key("data_dir", c.data_dir);
  key("http.listen", c.http.listen);
  key("http.certificate", c.http.tls.certificate);
  key("http.key", c.http.tls.key);
  key("http.allow_plaintext", c.http.allow_plaintext);
  key("http.heartbeat_interval", c.http.heartbeat_interval);
  key("http.transfer_timeout", c.http.transfer_timeout);
  key("http.idle_timeout", c.http.idle_timeout);
  key("http.max_connections", c.http.max_connections);
  key("http.threads", c.http.threads);
  key("caf.listen", c.caf);
  key("caf.certificate", c.caf_tls.certificate);
  key("caf.key", c.caf_tls.key);
  key("caf.ca", c.caf_tls.ca);
  key("caf.allow_unauthenticated", c.caf_unauthenticated);
  key("caf.connection_timeout", c.connection_timeout);
  key("preview.listen", c.preview.listen);
  key("preview.domain", c.preview.domain);
  key("preview.advertise", c.preview.advertise);
  key("preview.certificate", c.preview.tls.certificate);
  key("preview.key", c.preview.tls.key);
  key("preview.allow_plaintext", c.preview.allow_plaintext);
  key("e2b.listen", c.e2b.listen);
  key("e2b.certificate", c.e2b.tls.certificate);
  key("e2b.key", c.e2b.tls.key);
  key("e2b.allow_plaintext", c.e2b.allow_plaintext);
  key("secrets.key_file", c.key_file);
  key("sessions.park_after", or_zero{c.service.park_after});
  key("sweeper.mode", c.service.sweeper);
  key("sweeper.interval", c.service.sweep_interval);
  key("maintenance.idle_grace", or_zero{c.service.maintenance.idle_grace});
  key("maintenance.op_delay", or_zero{c.service.maintenance.op_delay});
  key("maintenance.max_ops_per_run", c.service.maintenance.max_ops_per_run);
  key("maintenance.max_runtime_per_run", c.service.maintenance.max_runtime_per_run);
  key("maintenance.bucket", c.service.maintenance.bucket);
  key("maintenance.verify_interval", c.verify_interval);
  key("retention.sessions", c.service.session_retention);
  key("retention.events", c.service.event_retention);
  key("retention.decisions", c.service.decision_retention);
  key("retention.snapshots", c.service.snapshot_retention);
  key("wal.backpressure_depth", c.service.backpressure_depth);
  key("load.query_threads", c.service.query_threads);
  key("shutdown.sessions", c.service.shutdown);
  key("shutdown.cleanup_grace", or_zero{c.service.cleanup_grace});
}

/// All but the tables whose names the operator chooses.
void each_key(maybe_const<config> auto& c, auto&& key) {
  each_fixed_key(c, key);
  key("log.level", c.log_level);
  key("limits.max_sessions", c.rules.max_sessions);
  key("sandbox.engine", c.default_engine_url);
  key("sandbox.timeout", c.engine_timeout);
  key("templates.images", c.rules.template_images);
  key("load.thresholds.reduced_candidates", c.rules.thresholds.reduced_candidates);
  key("load.thresholds.coarse_aggregates", c.rules.thresholds.coarse_aggregates);
  key("load.thresholds.no_diversity", c.rules.thresholds.no_diversity);
}

void each_key(maybe_const<policy> auto& p, auto&& key) {
  key("max_lifetime", p.times.max_lifetime);
  key("idle_timeout", p.times.idle_timeout);
  key("keepalive_timeout", p.times.keepalive_timeout);
  key("warn_before", p.times.warn_before);
  key("max_concurrent_operations", p.max_concurrent_operations);
  key("operation_timeout", p.times.operation_timeout);
  key("rate_limit", p.rate_limit);
  key("allowed_signals", p.allowed_signals);
  key("denied_signals", p.denied_signals);
  key("max_signals", p.max_signals);
  key("max_sessions_per_agent", p.max_sessions_per_agent);
  key("sandbox", p.sandbox);
}

void each_key(maybe_const<cluster_settings> auto& c, auto&& key) {
  key("etcd", c.etcd);
  key("name", c.name);
  key("node", c.node);
  key("advertise", c.advertise);
  key("advertise_caf", c.advertise_caf);
  key("lease_ttl", c.lease_ttl);
  key("compact", c.compact);
  key("ca", c.tls.ca);
  key("certificate", c.tls.certificate);
  key("key", c.tls.key);
  key("user", c.user);
  key("password_file", c.password);
}

void each_key(maybe_const<token> auto& t, auto&& key) {
  key("token_file", t.secret);
  key("role", t.role);
  key("agent_id", t.agent_id);
  key("tenant", t.tenant);
  key("policies", t.policies);
  key("resource_kinds", t.resource_kinds);
}

void each_key(maybe_const<tenant_settings> auto& t, auto&& key) {
  key("policies", t.policies);
  key("max_sessions", t.max_sessions);
  key("max_sandboxes", t.sandboxes.max_sandboxes);
  key("cpus", t.sandboxes.cpus);
  key("memory", t.sandboxes.memory);
  key("snapshot_bytes", t.snapshot_bytes);
}

void each_key(maybe_const<egress::settings> auto& e, auto&& key) {
  key("allow", e.allow);
  key("deny", e.deny);
  key("proxy", e.proxy);
  key("ca", e.ca);
}

void each_key(maybe_const<toleration> auto& t, auto&& key) {
  key("key", t.key);
  key("operator", t.operator_);
  key("value", t.value);
  key("effect", t.effect);
}

void each_key(maybe_const<sandbox_policy> auto& s, auto&& key) {
  key("image", s.image);
  key("cpus", s.cpus);
  key("memory", s.memory);
  key("pids", s.pids);
  key("network", s.network);
  key("egress", s.egress);
  key("user", s.user);
  key("cwd", s.cwd);
  key("env", s.env);
  key("sudo", s.sudo);
  key("capabilities", s.capabilities);
  key("disk", s.disk);
  key("runtime", s.runtime);
  key("pull", s.pull);
  key("pull_secrets", s.pod.pull_secrets);
  key("node_selector", s.pod.node_selector);
  key("tolerations", s.pod.tolerations);
  key("max_processes", s.max_processes);
  key("suspend_after", s.sleep.after);
  key("suspend", s.sleep.mode);
  key("keep_paused", s.keep_paused);
  key("keep_for", s.keep_for);
  key("engines", s.engines);
  key("warm", s.warm);
}

void each_key(maybe_const<engine_config> auto& e, auto&& key) {
  key("type", e.access.type);
  if (auto& cluster = e.access.kubernetes; e.access.type == engine_type::kubernetes) {
    key("kubeconfig", cluster.kubeconfig);
    key("context", cluster.context);
    key("namespace", cluster.namespace_);
    key("guest_image", cluster.guest_image);
    key("allow_node_traffic", cluster.allow_node_traffic);
  } else {
    key("url", e.access.url);
    key("ca", e.access.tls.ca);
    key("certificate", e.access.tls.certificate);
    key("key", e.access.tls.key);
  }
  key("cpus", e.budget.cpus);
  key("memory", e.budget.memory);
  key("max_sandboxes", e.budget.max_sandboxes);
}

void each_key(maybe_const<scoring> auto& s, auto&& key) {
  key("measure", s.popularity.measure);
  key("count_window", s.popularity.count_window);
  key("velocity_window", s.popularity.velocity_window);
  key("signals", s.popularity.weights);
  key("signal_weight", or_zero{s.signal_weight});
  key("user_weight", or_zero{s.user_weight});
  key("session_weight", or_zero{s.session_weight});
  key("similarity", s.similarity);
  key("exclude_seen", s.exclude_seen);
}

void each_key(maybe_const<profile> auto& p, auto&& key) {
  key("candidates", p.candidates);
  each_key(p.scoring, key);
  key("max_per_creator", p.max_per_creator);
}

void each_key(maybe_const<rate_limit> auto& r, auto&& key) {
  key("per_second", r.per_second);
  key("burst", r.burst);
}

void each_key(maybe_const<signal_type> auto& s, auto&& key) {
  key("half_life", s.half_life);
  key("negative", s.negative);
}

void each_key(maybe_const<resource_kind> auto& r, auto&& key) {
  key("remove", r.remove);
  key("webhook", r.webhook);
  key("secret_file", r.secret);
  key("id_pattern", r.id_pattern);
  key("timeout", r.timeout);
  key("parallelism", r.parallelism);
  key("retry_delay", r.retry_delay);
  key("max_retry_delay", r.max_retry_delay);
}

void each_key(maybe_const<event_webhook> auto& w, auto&& key) {
  key("url", w.url);
  key("secret_file", w.secret);
  key("types", w.types);
  key("tenant", w.tenant);
  key("timeout", w.timeout);
}

// In the order of each enum's values.

constexpr auto choices(sweeper_mode) {
  return std::to_array<std::string_view>({"prompt", "interval", "on_access"});
}

constexpr auto choices(shutdown_mode) {
  return std::to_array<std::string_view>({"keep", "close"});
}

constexpr auto choices(logging::level) {
  return std::to_array<std::string_view>({"debug", "info", "warning", "error"});
}

constexpr auto choices(pull_policy) {
  return std::to_array<std::string_view>({"never", "missing", "always"});
}

constexpr auto choices(engine_type) {
  return std::to_array<std::string_view>({"docker", "builtin", "kubernetes"});
}

constexpr auto choices(suspend_mode) {
  return suspend_mode_names;
}

constexpr auto choices(role) {
  return role_names;
}

constexpr auto choices(source) {
  return std::to_array<std::string_view>({"signals", "newest", "preference", "similar"});
}

constexpr auto choices(measure) {
  return std::to_array<std::string_view>({"count", "velocity", "score"});
}

constexpr auto choices(similarity) {
  return std::to_array<std::string_view>({"cosine", "dot"});
}

constexpr auto choices(window) {
  return window_names;
}

template <class T>
concept choice = std::is_enum_v<T>;

} // namespace curfew::schema
