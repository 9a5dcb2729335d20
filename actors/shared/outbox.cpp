#include "actors/shared/outbox.hpp"

#include <utility>

namespace curfew {
namespace {

bool is_refresh(const record& entry) {
  const auto* update = std::get_if<lease_updated>(&entry.change);
  return update != nullptr ? update->step == lease_step::renewed
                           : std::holds_alternative<session_refreshed>(entry.change);
}

} // namespace

void outbox::then(continuation step) {
  draft().then.push_back(std::move(step));
}

commit& outbox::draft() {
  if (!held_)
    held_ = std::make_unique<commit>();
  return *held_;
}

const record& outbox::add(record next, const tenant_id& whose) {
  draft().tenant = whose;
  auto& records = draft().records;
  if (!records.empty() && is_refresh(records.back()) && is_refresh(next))
    records.pop_back();
  return records.emplace_back(std::move(next));
}

void outbox::submit(log_writer& log, const std::optional<session_id>& lane) {
  release_coming_ = false;
  if (const auto ready = std::move(held_)) {
    ready->lane = lane;
    last_ = log.submit(std::move(*ready));
  }
}

void outbox::submit_or_hold(log_writer& log, continuation release,
                            const std::optional<session_id>& lane) {
  if (!release_coming_ && log.is_durable(last_))
    submit(log, lane);
  else
    release_when_durable(log, std::move(release), lane);
}

void outbox::release_when_durable(log_writer& log, continuation release,
                                  const std::optional<session_id>& lane) {
  if (!std::exchange(release_coming_, true))
    log.submit({.then = {std::move(release)}, .lane = lane});
}

} // namespace curfew
