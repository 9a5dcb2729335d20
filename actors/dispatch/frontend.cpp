#include "actors/dispatch/frontend.hpp"

#include "actors/dispatch/authorize.hpp"
#include "actors/dispatch/frontend_links.hpp"
#include "actors/rules/rights.hpp"
#include "actors/shared/tenant_view.hpp"
#include "messages/validation/validate.hpp"
#include "messages/version.hpp"

namespace curfew {
namespace {

void echo_in_refusals(std::string nonce, caller& from) {
  from.respond = [nonce = std::move(nonce), respond = std::move(from.respond)](v1::reply reply) {
    if (auto* refusal = std::get_if<v1::problem>(&reply))
      refusal->nonce = nonce;
    respond(std::move(reply));
  };
}

} // namespace

void frontend::dispatch(v1::request request, caller from) {
  if (auto nonce = nonce_to_echo(request))
    echo_in_refusals(std::move(*nonce), from);
  const auto service = serving();
  auto refused = confine(request, from);
  if (!refused && service && spec_of(request).served_by == server::frontend)
    refused = validate(request, *service->settings.rules());
  if (!refused && spec_of(request).served_by == server::frontend)
    return serve_as<server::frontend>(request, [&](const v1::get_status&) {
      auto result = status(service.get(), from.tenant);
      if (const auto& shown = from.credential.shown)
        result.caller = identity_of(*shown);
      from.respond(std::move(result));
    });
  if (!refused && service)
    return service->way_in.dispatch(service, std::move(request), std::move(from));
  if (!refused)
    refused = refusal();
  metrics_->refusals.add(refused->code);
  from.respond(std::move(*refused));
}

void frontend::flush() {
  if (const auto service = service_.load())
    service->log.flush();
}

void frontend::disconnect(connection& client) {
  if (const auto service = service_.load())
    service->clients.close(client);
  else
    client.close();
}

frontend::key_lookup frontend::find_key(const std::variant<token_digest, key_id>& name) const {
  const auto service = serving();
  if (!service)
    return refusal();
  auto found = std::visit([&](const auto& one) { return service->keys.find(one); }, name);
  const bool is_valid =
      found && found->key.value().expires_at > service->clock.now().wall &&
      (!found->tenant || service->settings.rules()->tenants.contains(*found->tenant));
  return is_valid ? found : nullptr;
}

void frontend::watch_keys(std::function<void()> tell) {
  const std::lock_guard lock{revoking_};
  on_revocation_ = std::move(tell);
}

void frontend::note_revocation() {
  const std::lock_guard lock{revoking_};
  if (on_revocation_)
    on_revocation_();
}

std::optional<std::string_view> frontend::unready() const {
  const auto service = serving();
  if (!service) {
    const auto known = standing();
    // While no leader is known, to be behind says little.
    if ((known.leader && !known.is_self) || (known.unfit && known.unfit != "behind"))
      return known.unfit;
    return clustered_ ? errors::no_leader.code : errors::draining.code;
  }
  if (service->life.draining())
    return errors::draining.code;
  if (service->pressure.is_full())
    return errors::storage_full.code;
  if (service->wal.stalled(service->clock.uptime()))
    return "log_stalled";
  return std::nullopt;
}

std::string frontend::render_metrics() const {
  const std::lock_guard lock{rendering_};
  const auto service = serving();
  const auto now = status(service.get());
  const auto& shown = metrics_->status;
  shown.awake.set(service ? service->sessions.awake() : 0);
  shown.token_buckets.set(service ? service->census.with_token_bucket(*service->settings.rules())
                                  : 0);
  shown.sessions.set("pending", now.sessions.pending);
  shown.sessions.set("connected", now.sessions.connected);
  shown.sessions.set("disconnected", now.sessions.disconnected);
  shown.wal_depth.set(now.wal_depth);
  shown.leader.set(now.role == "leader" ? 1 : 0);
  shown.in_flight.set(now.queries_in_flight);
  shown.level.set(std::ranges::find(each_level, now.degradation_level) - each_level.begin());
  const auto standby = now.standby.value_or(v1::standby_status{});
  metrics_->cluster.can_lead.set(standby.unfit ? 0 : 1);
  metrics_->cluster.lag_batches.set(standby.lag_batches);
  metrics_->cluster.lag.set(duration{standby.lag_ms});
  if (const auto counts = store_counts_.load()) {
    shown.store_reads.raise_to(counts->reads);
    shown.store_writes.raise_to(counts->writes);
  }
  publish_tenants(service.get());
  return metrics_->all.render();
}

void frontend::publish_tenants(const frontend_links* service) const {
  const auto& series = metrics_->tenants;
  series.used.clear();
  series.quota.clear();
  if (service == nullptr)
    return;
  const auto rules = service->settings.rules();
  for (const auto& [name, quotas] : rules->tenants) {
    const tenant_id tenant{name};
    const auto view = view_of(tenant, *rules, service->census);
    const auto measure = [&](const char* resource, auto used,
                             decltype(std::optional{used}) most = {}) {
      const labels which{{"tenant", view.name}, {"resource", resource}};
      series.used.set(which, static_cast<double>(used));
      if (most)
        series.quota.set(which, static_cast<double>(*most));
    };
    measure("sessions", view.sessions, view.max_sessions);
    measure("sandboxes", view.sandboxes, view.max_sandboxes);
    measure("cpus", view.cpus, view.max_cpus);
    measure("memory_bytes", view.memory, view.max_memory);
    measure("waiting_creates", view.waiting);
    measure("wal_depth", service->wal.use_of(tenant).depth);
    measure("queries_in_flight", service->load.by_tenant.of(tenant));
  }
}

void frontend::serve_with(std::shared_ptr<const frontend_links> service) {
  // What a service that has stopped counted is no longer this node's to report.
  if (!service)
    for (const auto* stale :
         {&metrics_->cleanup.pending, &metrics_->catalog.backlog, &metrics_->checkpoint.backlog})
      stale->reset();
  service_ = std::move(service);
}

cluster_standing frontend::standing() const {
  const auto ask = standing_.load();
  return ask ? (*ask)() : cluster_standing{};
}

std::shared_ptr<const frontend_links> frontend::serving() const {
  auto service = service_.load();
  return service && service->life.leads() ? service : nullptr;
}

v1::status frontend::status(const frontend_links* service,
                            const std::optional<tenant_id>& tenant) const {
  v1::status result{.version = std::string{version},
                    .role = service != nullptr || !clustered_ ? "leader" : "standby",
                    .degradation_level = std::string{name_of(degradation::full)}};
  const auto known = standing();
  if (known.leader && known.is_self == (service != nullptr))
    result.leader = known.leader->url;
  if (service == nullptr && clustered_)
    result.standby = {known.unfit ? std::optional<std::string>{*known.unfit} : std::nullopt,
                      known.lag_batches, std::chrono::floor<v1::milliseconds>(known.lag)};
  if (service == nullptr)
    return result;
  const auto [pending, live, sandboxes, snapshot_bytes] = service->census.of(tenant);
  const auto connected = std::min<std::uint64_t>(service->clients.count(tenant), live);
  result.sessions = {pending, connected, live - connected};
  const auto log = service->wal.use_of(tenant);
  result.wal_depth = log.depth;
  result.writes = log.committed;
  result.time = publish(service->clock.now().wall);
  const auto& load = service->load;
  const auto rules = service->settings.rules();
  result.queries_in_flight = tenant ? load.by_tenant.of(*tenant) : load.in_flight();
  result.degradation_level = name_of(rules->thresholds.level_at(
      tenant ? load.felt_by(*tenant, rules->tenants.size()) : result.queries_in_flight));
  return result;
}

v1::problem frontend::refusal() const {
  if (!clustered_)
    return errors::shutting_down();
  const auto known = standing();
  const auto& leader = known.leader;
  if (!leader || known.is_self)
    return errors::no_leader(
        "no node leads at the moment, as far as this one knows; nothing was changed",
        errors::try_another_node);
  auto result = errors::not_leader("this node is a standby; the leader is at " + leader->url);
  result.leader = leader->url;
  result.leader_caf = leader->caf;
  return result;
}

} // namespace curfew
