#include "actors/cleanup/cleanup_queue.hpp"

#include <algorithm>
#include <cmath>

namespace curfew {

duration backoff(const resource_kind& kind, std::uint64_t failures, double jitter) {
  using exact = std::chrono::duration<double, std::micro>;
  const auto doubled = kind.retry_delay * std::exp2(static_cast<double>(failures - 1));
  return std::chrono::ceil<duration>(std::min<exact>(doubled, kind.max_retry_delay) * (1 + jitter) /
                                     2);
}

void cleanup_queue::add(pending_cleanup owed) {
  auto& queue = lanes_[cleanup_lane::of(owed)];
  ++queue.owed;
  queue.waiting.emplace(owed.next_attempt, owed.number);
  numbers_.emplace(owed.resource, owed.number);
  const auto number = owed.number;
  cleanups_.emplace(number, std::move(owed));
}

const pending_cleanup* cleanup_queue::start_next(const reloadable_settings& rules, wall_time now) {
  for (auto& [which, queue] : lanes_)
    if (const auto due = next_due(which.kind, queue, rules); due && *due <= now) {
      ++queue.running;
      return &cleanups_.at(queue.waiting.extract(queue.waiting.begin()).value().second);
    }
  return nullptr;
}

std::optional<wall_time> cleanup_queue::next_due(const reloadable_settings& rules) const {
  std::optional<wall_time> first;
  for (const auto& [which, queue] : lanes_)
    if (const auto due = next_due(which.kind, queue, rules); due && (!first || *due < *first))
      first = due;
  return first;
}

std::optional<cleanup_updated>
cleanup_queue::finish(std::uint64_t number, std::optional<std::string> error,
                      const std::function<wall_time(const pending_cleanup&)>& retry_at) {
  if (!cleanups_.contains(number))
    return std::nullopt;
  auto owed = remove(number);
  ++owed.attempts;
  if (!error)
    return cleanup_updated{cleanup_step::succeeded, std::move(owed)};
  owed.last_error = std::move(error);
  owed.next_attempt = retry_at(owed);
  add(owed);
  return cleanup_updated{cleanup_step::failed, std::move(owed)};
}

std::optional<cleanup_updated> cleanup_queue::retry(const v1::resource& resource, wall_time now) {
  const auto found = numbers_.find(resource);
  if (found == numbers_.end())
    return std::nullopt;
  auto& owed = cleanups_.at(found->second);
  // One that is being attempted right now is left to that attempt.
  if (auto& waiting = lanes_.at(cleanup_lane::of(owed)).waiting;
      waiting.erase({owed.next_attempt, owed.number}) > 0) {
    owed.next_attempt = std::min(owed.next_attempt, now);
    waiting.emplace(owed.next_attempt, owed.number);
  }
  return cleanup_updated{cleanup_step::rescheduled, owed};
}

std::optional<cleanup_updated> cleanup_queue::abandon(const v1::resource& resource) {
  const auto found = numbers_.find(resource);
  if (found == numbers_.end())
    return std::nullopt;
  return cleanup_updated{cleanup_step::abandoned, remove(found->second)};
}

std::size_t cleanup_queue::owed(const std::string& kind) const {
  std::size_t count = 0;
  for (const auto& [which, queue] : lanes_)
    count += which.kind == kind ? queue.owed : 0;
  return count;
}

bool cleanup_queue::any_running() const {
  return std::ranges::any_of(lanes_, [](const auto& entry) { return entry.second.running > 0; });
}

std::optional<wall_time> cleanup_queue::next_due(const std::string& kind, const lane& queue,
                                                 const reloadable_settings& rules) {
  const auto* configured = rules.removal_of(kind);
  if (configured == nullptr || queue.running >= configured->parallelism || queue.waiting.empty())
    return std::nullopt;
  return queue.waiting.begin()->first;
}

pending_cleanup cleanup_queue::remove(std::uint64_t number) {
  auto owed = std::move(cleanups_.extract(number).mapped());
  auto& queue = lanes_.at(cleanup_lane::of(owed));
  --queue.owed;
  queue.waiting.erase({owed.next_attempt, number});
  numbers_.erase(owed.resource);
  return owed;
}

} // namespace curfew
