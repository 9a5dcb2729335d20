// Every configuration key, once, as `key(name, value, meaning)`. Reading, printing, suggestions and
// the manual's reference all go by these lists. A meaning says "by default" where the value does
// not show the default.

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
  key("data_dir", c.data_dir, "Where the store is");
  key("http.listen", c.http.listen, "The address of the API, the dashboard and MCP");
  key("http.certificate", c.http.tls.certificate, "A PEM file, for HTTPS");
  key("http.key", c.http.tls.key, "Its key");
  key("http.allow_plaintext", c.http.allow_plaintext, "Listen beyond loopback without TLS");
  key("http.heartbeat_interval", c.http.heartbeat_interval,
      "Between the comments on a quiet stream");
  key("http.transfer_timeout", c.http.transfer_timeout,
      "For a request or a response, plus 1 s for each 16 KiB");
  key("http.idle_timeout", c.http.idle_timeout, "Between two requests");
  key("http.max_connections", c.http.max_connections, "For each of HTTP, previews and E2B's API");
  key("http.threads", c.http.threads, "By default one for every two cores, up to 8");
  key("caf.listen", c.caf, "The address for CAF");
  key("caf.certificate", c.caf_tls.certificate, "A PEM file, for mutual TLS");
  key("caf.key", c.caf_tls.key, "Its key");
  key("caf.ca", c.caf_tls.ca, "Who has signed the peers' certificates");
  key("caf.allow_unauthenticated", c.caf_unauthenticated,
      "Keep the port open on loopback despite tokens");
  key("caf.connection_timeout", c.connection_timeout,
      "How long a peer may be silent, at least 1 s");
  key("preview.listen", c.preview.listen, "The address for previews");
  key("preview.domain", c.preview.domain, "The domain that previews are below");
  key("preview.advertise", c.preview.advertise,
      "The URL of a proxy in front, in place of the domain");
  key("preview.certificate", c.preview.tls.certificate, "A PEM file for the domain's wildcard");
  key("preview.key", c.preview.tls.key, "Its key");
  key("preview.allow_plaintext", c.preview.allow_plaintext, "Listen beyond loopback without TLS");
  key("e2b.listen", c.e2b.listen, "The address for E2B's SDK");
  key("e2b.certificate", c.e2b.tls.certificate, "A PEM file, for HTTPS");
  key("e2b.key", c.e2b.tls.key, "Its key");
  key("e2b.allow_plaintext", c.e2b.allow_plaintext, "Listen beyond loopback without TLS");
  key("secrets.key_file", c.key_file, "The encryption keys, by default secrets.key in data_dir");
  key("sessions.park_after", or_zero{c.service.park_after},
      "How long a quiet session stays in memory");
  key("sweeper.mode", c.service.sweeper, "When overdue sessions end if nobody asks");
  key("sweeper.interval", c.service.sweep_interval, "Between sweeps, in the mode interval");
  key("maintenance.idle_grace", or_zero{c.service.maintenance.idle_grace},
      "How long clients must be quiet before a purge");
  key("maintenance.op_delay", or_zero{c.service.maintenance.op_delay},
      "The pause after each entry");
  key("maintenance.max_ops_per_run", c.service.maintenance.max_ops_per_run,
      "The most entries in one run");
  key("maintenance.max_runtime_per_run", c.service.maintenance.max_runtime_per_run,
      "The longest run");
  key("maintenance.bucket", c.service.maintenance.bucket,
      "The span of expiry times that is purged together");
  key("maintenance.verify_interval", c.verify_interval, "Between two checks for damage");
  key("retention.sessions", c.service.session_retention, "How long an ended session can be read");
  key("retention.events", c.service.event_retention, "How long an event can be read");
  key("retention.decisions", c.service.decision_retention,
      "How long a decision without ttl_ms is kept");
  key("retention.snapshots", c.service.snapshot_retention,
      "How long a snapshot is kept after its last use");
  key("wal.backpressure_depth", c.service.backpressure_depth,
      "How many writes may wait; each signal or 16 KiB of items is one");
  key("load.query_threads", c.service.query_threads, "By default one for each core, up to 16");
  key("shutdown.sessions", c.service.shutdown, "What a clean stop does with live sessions");
  key("shutdown.cleanup_grace", or_zero{c.service.cleanup_grace},
      "How long it waits for clean-ups");
}

void each_reloadable_key(maybe_const<config> auto& c, auto&& key) {
  key("log.level", c.log_level, "How much is logged");
  key("limits.max_sessions", c.rules.max_sessions, "The most live sessions");
  key("sandbox.engine", c.default_engine_url, "The URL of the engine named default");
  key("sandbox.timeout", c.engine_timeout, "How long an engine or a sandbox may stay silent");
  key("templates.images", c.rules.template_images,
      "Patterns for further images that builds may start from");
  key("load.thresholds.reduced_candidates", c.rules.thresholds.reduced_candidates,
      "Queries in flight at which each finds fewer candidates");
  key("load.thresholds.coarse_aggregates", c.rules.thresholds.coarse_aggregates,
      "Those at which counts get coarser");
  key("load.thresholds.no_diversity", c.rules.thresholds.no_diversity,
      "Those at which pages are no longer diversified");
}

/// All but the tables whose names the operator chooses.
void each_key(maybe_const<config> auto& c, auto&& key) {
  each_fixed_key(c, key);
  each_reloadable_key(c, key);
}

void each_key(maybe_const<policy> auto& p, auto&& key) {
  key("max_lifetime", p.times.max_lifetime, "How long a session may last, however busy it is");
  key("idle_timeout", p.times.idle_timeout, "How long it may go without activity");
  key("keepalive_timeout", p.times.keepalive_timeout, "How long it may go without a sign of life");
  key("warn_before", p.times.warn_before, "How far ahead its end is announced");
  key("max_concurrent_operations", p.max_concurrent_operations,
      "Operations, commands and cells at once; off allows 10,000");
  key("operation_timeout", p.times.operation_timeout, "How long each of those may take");
  key("rate_limit", p.rate_limit, "How fast it may write signals");
  key("allowed_signals", p.allowed_signals, "The signal types that it may write");
  key("denied_signals", p.denied_signals, "Those that it may not");
  key("max_signals", p.max_signals, "How many signals it may write in all");
  key("max_sessions_per_agent", p.max_sessions_per_agent,
      "One agent's live sessions under this policy");
  key("sandbox", p.sandbox, "A container for each session");
}

void each_key(maybe_const<cluster_settings> auto& c, auto&& key) {
  key("etcd", c.etcd, "The client URL of every member");
  key("name", c.name, "Clusters with different names can share an etcd");
  key("node", c.node, "This node's name, by default its advertise");
  key("advertise", c.advertise, "The URL where others reach it, by default its listener's");
  key("advertise_caf", c.advertise_caf, "The same for CAF, by default its listener's HOST:PORT");
  key("lease_ttl", c.lease_ttl, "About how long standbys wait for a dead leader, at least 2 s");
  key("compact", c.compact,
      "Whether to compact etcd: true, false, or auto if it is Curfew's alone");
  key("ca", c.tls.ca, "Checks the certificates of etcd and of other nodes");
  key("certificate", c.tls.certificate, "A PEM file to show to etcd");
  key("key", c.tls.key, "Its key");
  key("user", c.user, "For an etcd that has users");
  key("password_file", c.password, "That user's password");
}

void each_key(maybe_const<token> auto& t, auto&& key) {
  key("token_file", t.secret, "The file that holds the token");
  key("role", t.role, "What it may do");
  key("agent_id", t.agent_id, "Its agent, for the role agent");
  key("tenant", t.tenant, "Its tenant; needed once several agents have tokens");
  key("policies", t.policies, "Those that it may use, by default its tenant's list or default");
  key("resource_kinds", t.resource_kinds, "Those that it may attach");
}

void each_key(maybe_const<tenant_settings> auto& t, auto&& key) {
  key("policies", t.policies, "Those that its keys may be given, by default any");
  key("max_sessions", t.max_sessions, "Its most live sessions");
  key("max_sandboxes", t.sandboxes.max_sandboxes, "How many of those may have a sandbox");
  key("cpus", t.sandboxes.cpus, "What their CPU limits may add up to");
  key("memory", t.sandboxes.memory, "What their memory limits may add up to");
  key("snapshot_bytes", t.snapshot_bytes, "What its snapshots may add up to");
}

void each_key(maybe_const<egress::settings> auto& e, auto&& key) {
  key("allow", e.allow, "Rules for the hosts that it may reach");
  key("deny", e.deny, "Rules that win over those");
  key("proxy", e.proxy, "The URL of your proxy, for all that is allowed");
  key("ca", e.ca, "A private authority that the gateway trusts");
}

void each_key(maybe_const<toleration> auto& t, auto&& key) {
  key("key", t.key, "The taint's key");
  key("operator", t.operator_, "Equal or Exists");
  key("value", t.value, "The taint's value");
  key("effect", t.effect, "Such as NoSchedule");
}

void each_key(maybe_const<sandbox_policy> auto& s, auto&& key) {
  key("image", s.image, "Required. Its own command is not run");
  key("cpus", s.cpus, "Its limit in cores");
  key("memory", s.memory, "Its limit, without swap; /dev/shm may take half");
  key("pids", s.pids, "Its most processes and threads");
  key("network", s.network, "Or bridge or a network's name, where no egress rule holds");
  key("egress", s.egress, "The hosts that it may reach");
  key("user", s.user, "Who runs commands, by default the image's user");
  key("cwd", s.cwd, "Where they start, by default the image's directory");
  key("env", s.env, "Variables for every command");
  key("sudo", s.sudo, "Whether root has its usual rights; auto is true on the built-in engine");
  key("capabilities", s.capabilities, "Further Linux capabilities for root");
  key("disk", s.disk, "How much it may write");
  key("runtime", s.runtime, "Such as runsc, by default the engine's");
  key("pull", s.pull, "When the image is fetched");
  key("pull_secrets", s.pod.pull_secrets, "For a pod's image");
  key("node_selector", s.pod.node_selector, "Labels of the nodes that its pod may run on");
  key("tolerations", s.pod.tolerations, "Taints that its pod tolerates");
  key("max_processes", s.max_processes, "Background processes at once");
  key("suspend_after", s.sleep.after, "How long it may be idle before it sleeps");
  key("suspend", s.sleep.mode, "How it sleeps");
  key("keep_paused", s.keep_paused, "How long it may be paused");
  key("keep_for", s.keep_for, "How long a snapshot keeps its files after the end");
  key("engines", s.engines, "Those that it may run on, by default all");
  key("warm", s.warm, "Containers that are kept started, up to 256");
}

void each_key(maybe_const<engine_config> auto& e, auto&& key) {
  key("type", e.access.type, "Podman counts as docker");
  if (auto& cluster = e.access.kubernetes; e.access.type == engine_type::kubernetes) {
    key("kubeconfig", cluster.kubeconfig, "By default the service account of the daemon's pod");
    key("context", cluster.context, "By default the current one");
    key("namespace", cluster.namespace_, "Where pods go, by default the context's or the daemon's");
    key("guest_image", cluster.guest_image, "Curfew's image, by default localhost/curfew:VERSION");
    key("allow_node_traffic", cluster.allow_node_traffic, "Accept that a pod reaches its own node");
  } else {
    key("url", e.access.url, "unix://PATH or https://HOST:PORT");
    key("ca", e.access.tls.ca, "Checks its certificate, by default the system's authorities");
    key("certificate", e.access.tls.certificate, "A PEM file to show to it");
    key("key", e.access.tls.key, "Its key");
  }
  key("cpus", e.budget.cpus, "Its budget in cores");
  key("memory", e.budget.memory, "Its budget of memory");
  key("max_sandboxes", e.budget.max_sandboxes, "Its budget of sandboxes");
}

void each_key(maybe_const<scoring> auto& s, auto&& key) {
  key("measure", s.popularity.measure, "What popularity is");
  key("count_window", s.popularity.count_window, "The window for counts");
  key("velocity_window", s.popularity.velocity_window, "That for velocities, but not all_time");
  key("signals", s.popularity.weights, "Weights by signal type, by default 1 for each");
  key("signal_weight", or_zero{s.signal_weight}, "The boost for popularity");
  key("user_weight", or_zero{s.user_weight}, "The boost for the user's preference");
  key("session_weight", or_zero{s.session_weight}, "The boost for the session's signals");
  key("similarity", s.similarity, "How embeddings are compared");
  key("exclude_seen", s.exclude_seen, "Leave out what the user or the session has seen");
}

void each_key(maybe_const<profile> auto& p, auto&& key) {
  key("candidates", p.candidates, "Where they come from");
  each_key(p.scoring, key);
  key("max_per_creator", p.max_per_creator, "The most items of one creator on a page");
}

void each_key(maybe_const<rate_limit> auto& r, auto&& key) {
  key("per_second", r.per_second, "Signals a second, on average");
  key("burst", r.burst, "Signals at once");
}

void each_key(maybe_const<signal_type> auto& s, auto&& key) {
  key("half_life", s.half_life, "The time in which a signal loses half its weight");
  key("negative", s.negative, "Whether it counts against an item");
}

void each_key(maybe_const<resource_kind> auto& r, auto&& key) {
  key("remove", r.remove, "A command, as a list; {id} in an argument becomes the id");
  key("webhook", r.webhook, "A URL to post to instead");
  key("secret_file", r.secret, "The webhook's signing secret");
  key("id_pattern", r.id_pattern, "Required. An RE2 expression that ids must match");
  key("timeout", r.timeout, "For one attempt");
  key("parallelism", r.parallelism, "Attempts at once");
  key("retry_delay", r.retry_delay, "The first wait, which doubles, less up to half at random");
  key("max_retry_delay", r.max_retry_delay, "The longest wait");
}

void each_key(maybe_const<event_webhook> auto& w, auto&& key) {
  key("url", w.url, "Where each event is posted");
  key("secret_file", w.secret, "Its signing secret");
  key("types", w.types, "The types of event, by default all");
  key("tenant", w.tenant, "Whose events, by default everybody's");
  key("timeout", w.timeout, "For one delivery");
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
