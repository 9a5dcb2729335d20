#include "store/backup/restore.hpp"

#include "store/backup/snapshot.hpp"
#include "store/backup/verify.hpp"
#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"
#include "store/ledger/ledger.hpp"
#include "store/log/segment_log.hpp"
#include "store/state/encoding.hpp"

#include <fcntl.h>
#include <fmt/format.h>

namespace curfew::store {
namespace {

progress unpack(const std::filesystem::path& backup, const std::filesystem::path& directory) {
  snapshot_sink sink{directory, "events"};
  read_in_pieces(backup, [&](std::string_view piece) { sink.feed(piece); });
  return sink.finish();
}

/// It is no longer part of any cluster's history.
progress set_apart(progress position, wall_time now) {
  position.raise_counters(position.safe_floor(now));
  position.lineage = {};
  return position;
}

/// Reads every row, and copies those that are sound if there is a `copy`. That gets no census, so
/// it builds its session indexes anew when it is next opened.
void copy_sound_rows(const std::shared_ptr<checkpoint>& from, checkpoint* copy) {
  constexpr std::size_t transaction_bytes = std::size_t{32} << 20U;
  std::vector<checkpoint::row> rows;
  std::size_t bytes = 0;
  verifier pass{from, [&](const checkpoint::row& row) {
                  if (copy != nullptr && !row.is_census())
                    bytes += rows.emplace_back(row).value.size() + 64;
                }};
  for (bool more = true; more;) {
    more = pass.step();
    if (copy != nullptr && (!more || bytes >= transaction_bytes)) {
      copy->restore(std::exchange(rows, {}));
      bytes = 0;
    }
  }
}

/// Puts each fallback in the place of its session's row, if that was dropped. Returns those ids.
std::vector<session_id> use_fallbacks(checkpoint& copy) {
  std::vector<checkpoint::row> rows;
  std::vector<session_id> ids;
  {
    const auto sound = copy.read();
    sound.each_row("fallbacks", {}, [&](std::string_view key, std::string_view value) {
      if (!sound.session(keys::to_id(key))) {
        rows.push_back({"live", std::string{key}, std::string{value}});
        ids.push_back(keys::to_id(key));
      }
      return true;
    });
  }
  copy.restore(rows);
  return ids;
}

/// Without the records of sessions that have been dropped.
void replay_what_applies(const std::filesystem::path& log, ledger& state) {
  segment_log::salvage(log, state.progress().applied, [&](log_index index, std::string_view bytes) {
    auto whole = decode_batch(index, bytes);
    state.apply({index, whole.at});
    for (auto& entry : whole.records)
      if (entry.session == session_id{} || std::holds_alternative<session_created>(entry.change) ||
          state.find_or_fall_back(entry.session))
        state.apply({index, whole.at, {std::move(entry)}});
  });
}

void end_sessions(const std::vector<session_id>& ids, ledger& state) {
  const auto position = state.progress();
  const ending dropped{.at = position.time.latest.wall, .note = "its row was damaged"};
  for (const auto& id : ids)
    if (!state.find_or_fall_back(id).value().end)
      state.apply({position.applied, position.time.latest, {{id, session_ended{dropped}}}});
}

std::optional<std::string> damage_in_log(const std::filesystem::path& log,
                                         log_index checkpointed) try {
  segment_log{log}.inspect(checkpointed, [](log_index, std::string_view) {});
  return std::nullopt;
} catch (const damage& error) {
  return error.what();
}

log_index last_acknowledged(const data_directory& data) try {
  const auto found =
      position_file::read(data.cluster() ? data.acknowledged_path() : data.log_path() / "durable");
  return found ? found->index : 0;
} catch (const damage&) {
  return 0;
}

} // namespace

void restore(const std::filesystem::path& backup, const data_directory& target,
             const store_id& identity, wall_time now) {
  if (exists(target.checkpoint_path()) || exists(target.log_path()) || target.cluster())
    throw failure{fmt::format("{} already holds a store; restore into a new directory",
                              target.path().string())};
  try {
    auto position = set_apart(unpack(backup, target.incoming_path()), now);
    position.identity = identity;
    // The original may have given them to sessions since.
    position.fleet.warm.clear();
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

recovery recover(const data_directory& target, bool drop_damaged, wall_time now) {
  const bool is_member = target.cluster().has_value();
  if (!is_member && !drop_damaged)
    throw failure{fmt::format("{} is a single node's already, and can be started as it is",
                              target.path().string())};
  recovery result;
  const auto report = std::make_shared<damage_report>(
      [&](const auto& finding) { result.dropped.push_back(finding.value()); }, SIZE_MAX);
  remove_all(target.incoming_path());
  auto stored =
      std::make_shared<checkpoint>(target.checkpoint_path(), maintenance_settings{}.bucket, report);
  const auto checkpointed = stored->read().progress().applied;
  copy_sound_rows(stored, nullptr);
  const bool drops_rows = !result.dropped.empty();
  if (drops_rows && !drop_damaged)
    throw damage{result.dropped.front() + "; recover another member's directory, or pass "
                                          "--drop-damaged to keep what is sound"};
  const auto in_log = is_member ? std::nullopt : damage_in_log(target.log_path(), checkpointed);
  if (in_log)
    result.dropped.push_back(*in_log);
  if (!is_member && result.dropped.empty())
    throw failure{fmt::format("the store in {} is sound, so there is nothing to drop",
                              target.path().string())};
  std::vector<session_id> partial;
  if (drops_rows) {
    auto copy = std::make_unique<checkpoint>(target.incoming_path());
    copy_sound_rows(stored, copy.get());
    partial = use_fallbacks(*copy);
    copy.reset();
    stored = std::make_shared<checkpoint>(target.incoming_path());
  }
  {
    ledger state{stored};
    if (!is_member)
      replay_what_applies(target.log_path(), state);
    end_sessions(partial, state);
    if (drops_rows)
      state.balance_usage();
    state.write_checkpoint();
  }
  auto position = stored->read().progress();
  result.as_of = position.time.latest.wall;
  result.lost_batches = std::max(last_acknowledged(target), position.applied) - position.applied;
  // A single node's sound log has all that it ever issued.
  const bool needs_new_log = is_member || in_log;
  if (needs_new_log)
    stored->write({set_apart(position, now)});
  stored.reset();
  if (drops_rows)
    target.install_incoming();
  if (needs_new_log) {
    remove_all(target.log_path());
    segment_log{target.log_path()}.start_after(position.applied);
    target.leave_cluster();
  }
  return result;
}

} // namespace curfew::store
