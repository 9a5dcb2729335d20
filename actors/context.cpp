#include "actors/context.hpp"

#include <caf/send.hpp>

namespace curfew {

context::context(curfew::environment world, service_settings fixed, rulebook initial,
                 store::timeline logged)
    : environment{std::move(world)}, settings{fixed},
      rules{std::make_shared<const rulebook>(std::move(initial))},
      clock{environment.time, std::move(logged)}, wal_gauge{fixed.backpressure_depth},
      last_request{clock.uptime()} {}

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

std::optional<duration> context::backpressure() const {
  return wal_gauge.backpressure(clock.uptime());
}

wall_time context::forgotten_until() const {
  const auto retention = settings.session_retention;
  return retention ? clock.now().wall - *retention : wall_time::min();
}

horizons context::past() const {
  const auto now = clock.now();
  const auto wall = now.wall.time_since_epoch();
  const auto retained = [&](time_limit retention) {
    return retention ? wall - *retention : duration::min();
  };
  horizons result{};
  result.of(record_type::lease) = now.service.time_since_epoch();
  result.of(record_type::decision) = wall;
  result.of(record_type::session) = retained(settings.session_retention);
  result.of(record_type::events) = retained(settings.event_retention);
  return result;
}

std::uint64_t writes_in(const commit& next) {
  std::uint64_t result = 0;
  for (const auto& entry : next.records) {
    const auto* written = std::get_if<signals_written>(&entry.change);
    result += written != nullptr ? written->signals.size() : 1;
  }
  return result;
}

} // namespace curfew
