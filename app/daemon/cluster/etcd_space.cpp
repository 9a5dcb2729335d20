#include "app/daemon/cluster/etcd_space.hpp"

#include "actors/runtime/logging.hpp"

namespace curfew::cluster {

etcd_space::usage etcd_space::tend(store::etcd::client& etcd) {
  const auto now = etcd.status();
  // A limit can only change with a restart of etcd, and its page of metrics is long.
  const bool tight = now.out_of_space || now.bytes_in_use > quota_ / 8 * 5;
  const bool is_due = rounds_++ % (tight ? 4 : 120) == 0;
  if (is_due || quota_ == 0)
    quota_ = etcd.quota();
  if (std::exchange(alarm_, now.out_of_space) != now.out_of_space)
    logging::write(alarm_ ? logging::level::warning : logging::level::info,
                   alarm_ ? "etcd has raised its NOSPACE alarm" : "etcd has room again",
                   {{"bytes", std::to_string(now.file_bytes)}, {"quota", std::to_string(quota_)}});
  if (is_due && (now.out_of_space || now.bytes_in_use > quota_ / 8 * 5))
    try {
      relieve(etcd, now);
    } catch (const store::etcd::unavailable& error) {
      if (now.out_of_space)
        logging::write(logging::level::warning, "cannot make room in etcd",
                       {{"cause", error.what()}});
    }
  return {quota_, now.bytes_in_use, now.out_of_space};
}

void etcd_space::compact(store::etcd::client& etcd, store::etcd::revision before, bool wait) {
  constexpr std::uint64_t rounds_between_tries = 120;
  if (!compacts_ || rounds_ < next_try_)
    return;
  try {
    etcd.compact(before, wait);
    next_try_ = 0;
  } catch (const store::etcd::denied& error) {
    if (std::exchange(next_try_, rounds_ + rounds_between_tries) == 0)
      logging::write(logging::level::warning, "cannot compact etcd, so it will fill up",
                     {{"cause", error.what()},
                      {"remedy", "grant that role, or have etcd compact itself and set "
                                 "cluster.compact to false"}});
  }
}

void etcd_space::relieve(store::etcd::client& etcd, const store::etcd::database_status& now) {
  if (now.revision > 0)
    compact(etcd, now.revision, /*wait=*/now.out_of_space);
  if (!now.out_of_space)
    // etcd counts its free pages only when it writes.
    return etcd.revoke(etcd.grant(std::chrono::seconds{5}).id);
  bool all_have_room = true;
  for (auto& member : etcd.members())
    all_have_room = shrink(member, defragmented_at_ != now.revision) && all_have_room;
  defragmented_at_ = now.revision;
  if (all_have_room)
    etcd.disarm_space_alarms();
}

/// The quota is on the size of each member's file. False if this one is known to be about to raise
/// the alarm again.
bool etcd_space::shrink(store::etcd::client& member, bool has_changed) const {
  const auto enough = quota_ / 10 * 9;
  store::etcd::database_status found;
  try {
    found = member.status();
    // Until something is deleted or compacted, a second try would gain nothing.
    if (compacts_ && found.file_bytes > enough &&
        (has_changed || found.bytes_in_use < enough - quota_ / 20)) {
      member.defragment();
      found = member.status();
    }
  } catch (const store::etcd::unavailable& error) {
    logging::write(logging::level::warning, "cannot make room in etcd", {{"cause", error.what()}});
  }
  return found.file_bytes <= enough;
}

} // namespace curfew::cluster
