#include "app/servers/net/client_budget.hpp"

#include <sys/resource.h>

#include <algorithm>

namespace curfew::net {
namespace {

/// A client has this long to show its token, unless so many are anonymous that it is a flood.
constexpr std::chrono::seconds time_to_show_token{1};
constexpr std::size_t flood = 256;

/// Their successors are over the budget meanwhile, and use descriptors that are kept back.
constexpr std::size_t max_evicted = 16;

} // namespace

client_budget::client_budget() {
  constexpr rlim_t reserve = 512;
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  capacity_ = limit.rlim_cur - std::min(reserve, limit.rlim_cur / 2);
  left_ = static_cast<std::int64_t>(capacity_);
}

bool client_budget::fits(const demand& wanted) const {
  return !wanted.is_at_limit && left_ >= wanted.descriptors;
}

bool client_budget::has_room(const demand& wanted) {
  const std::lock_guard lock{mutex_};
  return fits(wanted) || queue_to_evict_from(wanted) != nullptr;
}

bool client_budget::make_room(const demand& wanted) {
  if (fits(wanted))
    return true;
  const std::lock_guard lock{mutex_};
  // Each has at least one descriptor.
  const auto needed = wanted.is_at_limit ? 1 : wanted.descriptors;
  for (std::int64_t count = 0; count < needed; ++count) {
    auto* const from = queue_to_evict_from(wanted);
    if (from == nullptr)
      return count > 0;
    evicted_.splice(evicted_.end(), *from, from->begin());
    evicted_.back().is_evicted = true;
    evicted_.back().evict();
  }
  return true;
}

client_budget::queue* client_budget::queue_to_evict_from(const demand& wanted) {
  auto* longest = &by_listener_[wanted.listener];
  for (auto& [name, waiting] : by_listener_)
    if (!wanted.is_at_limit && waiting.size() > longest->size())
      longest = &waiting;
  if (longest->empty() || evicted_.size() >= max_evicted)
    return nullptr;
  const auto waited = std::chrono::steady_clock::now() - longest->front().since;
  return waited >= time_to_show_token || longest->size() >= flood ? longest : nullptr;
}

client_budget::anonymous client_budget::enter(std::string_view listener,
                                              std::function<void()> evict) {
  const std::lock_guard lock{mutex_};
  auto& waiting = by_listener_[listener];
  const auto place = waiting.insert(waiting.end(), {std::move(evict)});
  return {this, [this, &waiting, place](void*) {
            const std::lock_guard again{mutex_};
            (place->is_evicted ? evicted_ : waiting).erase(place);
          }};
}

} // namespace curfew::net
