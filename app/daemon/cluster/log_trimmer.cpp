#include "app/daemon/cluster/log_trimmer.hpp"

#include <algorithm>

namespace curfew::cluster {

log_index oldest_needed(log_index own, const std::vector<log_index>& others, bool crowded) {
  if (others.empty())
    return own;
  return std::min(own, crowded ? std::ranges::max(others) : std::ranges::min(others));
}

void log_trimmer::tidy(const std::string& own_name, store::etcd::etcd_log& log) {
  constexpr std::uint64_t rounds_per_quota = 120;
  auto& connection = etcd_.connection();
  const auto in_use = connection.bytes_in_use();
  if (rounds_ % rounds_per_quota == 0)
    quota_ = connection.quota();
  ++rounds_;
  // The last quarter is for renewals and expiries, which are never refused.
  log.set_room(static_cast<std::int64_t>(quota_ / 4 * 3) - static_cast<std::int64_t>(in_use));

  std::vector<log_index> others;
  for (const auto& node : etcd_.nodes())
    if (node.name != own_name)
      others.push_back(node.checkpointed);
  if (const auto now =
          etcd_.trim(term_, oldest_needed(log.checkpointed(), others, in_use > quota_ / 4)))
    trimmed_at_ = now;
  if (compacts_ && trimmed_at_)
    connection.compact(*trimmed_at_);
  trimmed_at_.reset();
}

} // namespace curfew::cluster
