#include "store/restore.hpp"

#include "store/io/failure.hpp"
#include "store/log/segment_log.hpp"
#include "store/snapshot.hpp"

#include <fmt/format.h>

#include <fcntl.h>

#include <fstream>

namespace curfew::store {
namespace {

progress unpack(const std::filesystem::path& backup, const std::filesystem::path& directory) {
  std::ifstream in{backup, std::ios::binary};
  if (!in)
    throw failure{
        fmt::format("cannot read {}: {}", backup.string(), std::generic_category().message(errno))};
  snapshot_sink sink{directory, "events"};
  std::string piece(std::size_t{1} << 20U, '\0');
  while (in.read(piece.data(), std::ssize(piece)).gcount() > 0)
    sink.feed({piece.data(), static_cast<std::size_t>(in.gcount())});
  return sink.finish();
}

/// No store counts faster than once a microsecond, so none gets ahead of this, not even one that
/// was itself restored. Microseconds stay below 2^53 until 2255.
std::uint64_t beyond(std::uint64_t counter, wall_time now) {
  return std::max(counter + 1, static_cast<std::uint64_t>(now.time_since_epoch().count()));
}

} // namespace

void restore(const std::filesystem::path& backup, const data_directory& target,
             const store_id& identity, wall_time now) {
  if (exists(target.checkpoint_path()) || exists(target.log_path()) || target.cluster())
    throw failure{fmt::format("{} already holds a store; restore into a new directory",
                              target.path().string())};
  try {
    auto position = unpack(backup, target.incoming_path());
    now = std::max(now, position.time.latest.wall);
    position.identity = identity;
    position.last_token = beyond(position.last_token, now);
    position.last_event = beyond(position.last_event, now);
    checkpoint{target.incoming_path()}.write({position});
    // First, so that a restore that is cut short leaves a directory that refuses to start.
    segment_log{target.log_path()}.start_after(position.applied);
    rename(target.incoming_path(), target.checkpoint_path());
    file{target.path(), O_RDONLY | O_DIRECTORY}.sync_entries();
  } catch (...) {
    for (const auto& made : {target.checkpoint_path(), target.log_path(), target.incoming_path()})
      remove_all(made);
    throw;
  }
}

} // namespace curfew::store
