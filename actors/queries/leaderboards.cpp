#include "actors/queries/leaderboards.hpp"

#include "actors/queries/ranking.hpp"

namespace curfew {
namespace {

/// Reloads leave boards behind that no profile asks for.
constexpr std::size_t max_boards = 256;

/// How long until enough signals may have left the window to change the order. A large catalog
/// waits longer, which keeps the time spent on boards a small share.
duration lifetime(const popularity& how, std::size_t entries) {
  const auto span = how.measure == measure::velocity ? how.velocity_window : how.count_window;
  const duration base = std::chrono::seconds{span == window::hour ? 1 : 10};
  return base + std::chrono::microseconds{10} * entries;
}

leaderboards::board draw_up(const popularity& how, const store::catalog& items, wall_time now) {
  candidates measured;
  for (const auto& item : items.entries())
    if (const auto amount = item.exists ? store::measured(item.signals, how, now) : 0; amount > 0)
      measured.push_back({&item, amount});
  keep_best(measured, measured.size());
  leaderboards::board result{.revision = items.revision(),
                             .good_until = now + lifetime(how, items.entries().size())};
  result.order.reserve(measured.size());
  for (const auto& next : measured)
    result.order.push_back(next.item);
  return result;
}

} // namespace

std::shared_ptr<const leaderboards::board>
leaderboards::by(const popularity& how, const store::catalog& items, wall_time now) {
  const std::lock_guard lock{mutex_};
  if (boards_.size() > max_boards)
    boards_.clear();
  auto& known = boards_[how];
  if (!known || now >= known->good_until ||
      items.revision() - known->revision > items.revised().size())
    known = std::make_shared<const board>(draw_up(how, items, now));
  return known;
}

} // namespace curfew
