#include "app/daemon/cluster/etcd_space.hpp"

#include "actors/runtime/logging.hpp"

namespace curfew::cluster {

etcd_space::usage etcd_space::tend(store::etcd::connection& to) {
  auto& etcd = to.etcd;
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
  if (is_due && !was_shared_)
    may_compact(etcd);
  if ((compacts_ == false || was_shared_) && now.bytes_in_use >= next_check_at_bytes_)
    warn_if_never_compacted(to, now.bytes_in_use);
  return {quota_, now.bytes_in_use, now.out_of_space};
}

bool etcd_space::may_compact(store::etcd::client& etcd) {
  if (compacts_)
    return *compacts_;
  std::string_view cause = "it has keys of another application";
  try {
    const auto [before, after] = store::etcd::keyspace::foreign();
    const auto others = etcd.commit({.then = {get_first_key(before), get_first_key(after)}});
    if (std::ranges::all_of(others.found, &store::etcd::range::empty))
      return true;
  } catch (const store::etcd::denied&) {
    cause = "this user may not see whether it has keys of another application";
  }
  if (!std::exchange(was_shared_, true))
    logging::write(logging::level::info, "leaving it to others to compact etcd",
                   {{"cause", cause}});
  return false;
}

void etcd_space::warn_if_never_compacted(store::etcd::connection& to, std::uint64_t in_use) {
  next_check_at_bytes_ = std::max(quota_ / 4, in_use + quota_ / 8);
  if (to.etcd.has_history(to.keys.leader(), watched_revision_))
    logging::write(logging::level::warning, "nobody compacts etcd, so it will fill up",
                   {{"bytes", std::to_string(in_use)},
                    {"quota", std::to_string(quota_)},
                    {"remedy", "start etcd with --auto-compaction-retention, or set "
                               "cluster.compact to true if no other application needs its "
                               "history"}});
  else
    watched_revision_ =
        to.etcd.commit({.then = {store::etcd::get_first_key({to.keys.leader()})}}).revision;
}

void etcd_space::compact(store::etcd::client& etcd, store::etcd::revision before) {
  if (!was_shared_)
    try_to_compact(etcd, before, /*wait=*/false);
}

void etcd_space::try_to_compact(store::etcd::client& etcd, store::etcd::revision before,
                                bool wait) {
  constexpr std::uint64_t rounds_between_tries = 120;
  if (rounds_ < next_try_ || !may_compact(etcd))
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
    try_to_compact(etcd, now.revision, /*wait=*/now.out_of_space);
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
bool etcd_space::shrink(store::etcd::client& member, bool has_changed) {
  const auto enough = quota_ / 10 * 9;
  store::etcd::database_status found;
  try {
    found = member.status();
    // Until something is deleted or compacted, a second try would gain nothing.
    if (found.file_bytes > enough && may_compact(member) &&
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
