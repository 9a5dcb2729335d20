#include "actors/dispatch/reception.hpp"

#include "actors/context.hpp"
#include "actors/dispatch/authorize.hpp"
#include "actors/dispatch/dispatch.hpp"
#include "messages/errors.hpp"
#include "messages/version.hpp"

namespace curfew {

void reception::dispatch(v1::request request, caller from) {
  const auto service = serving();
  if (std::holds_alternative<v1::get_status>(request))
    return from.respond(status(service.get()));
  auto refused = authorize(request, from);
  if (!refused && service)
    return curfew::dispatch(service, std::move(request), std::move(from));
  if (!refused)
    refused = refusal();
  metrics_->refused(refused->code);
  from.respond(std::move(*refused));
}

void reception::flush() {
  if (const auto service = service_.load())
    service->flush_gathered();
}

void reception::disconnect(connection& client) {
  if (const auto service = service_.load())
    service->directory.close(client);
  else
    directory{}.close(client);
}

std::optional<std::string_view> reception::unready() const {
  const auto service = serving();
  if (!service) {
    const auto leader = leader_.load();
    if (leader && !leader->is_self)
      return std::nullopt;
    return clustered_ ? errors::no_leader.code : errors::draining.code;
  }
  if (service->draining)
    return errors::draining.code;
  if (service->wal_gauge.stalled(service->clock.uptime()))
    return "log_stalled";
  return std::nullopt;
}

std::string reception::render_metrics() const {
  return metrics_->render(status(serving().get()));
}

void reception::set_leader(std::optional<leader_address> leader, bool is_self) {
  leader_ = leader ? std::make_shared<const known_leader>(known_leader{std::move(*leader), is_self})
                   : nullptr;
}

std::shared_ptr<context> reception::serving() const {
  auto service = service_.load();
  return service && service->leads() ? service : nullptr;
}

v1::status reception::status(const context* service) const {
  v1::status result{.version = std::string{version},
                    .role = service != nullptr || !clustered_ ? "leader" : "standby",
                    .degradation_level = std::string{name_of(degradation::full)}};
  if (const auto leader = leader_.load(); leader && leader->is_self == (service != nullptr))
    result.leader = leader->address.url;
  if (service == nullptr)
    return result;
  const auto [live, connected] = service->directory.count();
  result.sessions = {service->pending_sessions, connected, live - connected};
  result.wal_depth = service->wal_gauge.depth();
  result.writes = service->wal_gauge.committed();
  result.time = publish(service->clock.now().wall);
  result.queries_in_flight = service->load_gauge.in_flight();
  result.degradation_level =
      name_of(service->rules.load()->thresholds.level_at(result.queries_in_flight));
  return result;
}

v1::problem reception::refusal() const {
  if (!clustered_)
    return errors::shutting_down();
  const auto leader = leader_.load();
  if (!leader || leader->is_self)
    return errors::no_leader(
        "no node leads at the moment, as far as this one knows; nothing was changed",
        errors::try_another_node);
  auto result =
      errors::not_leader("this node is a standby; the leader is at " + leader->address.url);
  result.leader = leader->address.url;
  result.leader_caf = leader->address.caf;
  return result;
}

} // namespace curfew
