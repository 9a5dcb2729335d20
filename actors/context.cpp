#include "actors/context.hpp"

#include "messages/errors.hpp"
#include "store/items/fingerprint.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

std::uint64_t depth_of(const auto& change) {
  if constexpr (requires { change.signals; })
    return change.signals.size();
  else
    return 1;
}

/// By size and not by number, or one large batch would bring backpressure on every session.
std::uint64_t depth_of(const items_written& written) {
  constexpr std::size_t bytes_per_write = std::size_t{16} << 10U;
  std::size_t bytes = 0;
  for (const auto& item : written.items)
    bytes += sizeof item + store::text_size(item) + item.embedding.size() * sizeof(float);
  return 1 + bytes / bytes_per_write;
}

} // namespace

context::context(curfew::environment world, service_settings fixed, rulebook initial,
                 store::timeline logged, store_id store, std::shared_ptr<curfew::metrics> telemetry)
    : environment{std::move(world)}, settings{fixed}, identity{store},
      rules{std::make_shared<const rulebook>(std::move(initial))},
      clock{environment.time, std::move(logged)}, metrics_owner{std::move(telemetry)},
      wal_gauge{fixed.backpressure_depth}, last_request{clock.uptime()} {}

void context::submit(commit_ptr next) {
  wal_gauge.submitted(writes_in(*next));
  caf::anon_send(wal, std::move(next));
}

void context::when_durable(continuation then) {
  submit(std::make_shared<commit>(commit{.then = {std::move(then)}}));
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

std::uint64_t writes_in(const commit& next) {
  std::uint64_t result = 0;
  for (const auto& entry : next.records)
    result += std::visit([](const auto& change) { return depth_of(change); }, entry.change);
  return result;
}

} // namespace curfew
