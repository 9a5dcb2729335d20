#include "actors/context.hpp"

#include "messages/errors.hpp"

#include <caf/send.hpp>

namespace curfew {

context::context(curfew::environment world, service_settings fixed, rulebook initial,
                 store::timeline logged, store_id store, std::shared_ptr<curfew::metrics> telemetry)
    : environment{std::move(world)}, settings{fixed}, identity{store},
      rules{std::make_shared<const rulebook>(std::move(initial))},
      clock{environment.time, std::move(logged)}, metrics_owner{std::move(telemetry)},
      wal_gauge{fixed.backpressure_depth}, last_request{clock.uptime()} {}

ticket context::submit(commit next) {
  wal_gauge.submitted(next.writes());
  const auto receipt = commits.push(std::move(next));
  if (receipt.wake)
    caf::anon_send(wal, caf::flush_atom::value);
  return receipt.ticket;
}

void context::flush_gathered() {
  if (commits.hurry())
    caf::anon_send(wal, caf::flush_atom::value);
}

void context::when_durable(continuation then) {
  submit(commit{.then = {std::move(then)}});
}

bool context::connect(const session_id& id, std::shared_ptr<connection> client) {
  const auto [changed, replaced] = directory.connect(id, std::move(client));
  if (replaced)
    replaced->notify({"superseded", id.text()});
  return changed;
}

std::optional<v1::problem> context::backpressure() const {
  if (log_is_full || checkpoint_is_full || index_is_full)
    return errors::storage_full("the store has no room; nothing was changed",
                                errors::try_again_soon);
  if (const auto wait = wal_gauge.backpressure(clock.uptime()))
    return errors::backpressure("the log cannot keep up with writes; nothing was changed", *wait);
  return std::nullopt;
}

wall_time context::forgotten_until() const {
  const auto retention = settings.session_retention;
  return retention ? clock.now().wall - *retention : wall_time::min();
}

horizons context::past() const {
  return horizons_at(clock.now(), settings);
}

} // namespace curfew
