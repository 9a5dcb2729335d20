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

void etcd_space::relieve(store::etcd::client& etcd, const store::etcd::database_status& now) {
  const auto enough = quota_ / 10 * 9;
  if (compacts_)
    etcd.compact(now.revision, /*wait=*/now.out_of_space);
  if (!now.out_of_space)
    // etcd counts its free pages only when it writes.
    return etcd.revoke(etcd.grant(std::chrono::seconds{5}).id);
  // The quota is on the file's size. Until something is deleted, a second try would gain nothing.
  if (compacts_ && now.file_bytes > enough && defragmented_at_ != now.revision) {
    etcd.defragment();
    defragmented_at_ = now.revision;
  }
  if (etcd.status().file_bytes <= enough)
    etcd.disarm_space_alarms();
}

} // namespace curfew::cluster
