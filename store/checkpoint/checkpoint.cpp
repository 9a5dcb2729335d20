#include "store/checkpoint/checkpoint.hpp"

#include "store/checkpoint/keys.hpp"
#include "store/checkpoint/merge.hpp"
#include "store/io/failure.hpp"
#include "store/io/file.hpp"
#include "store/state/encoding.hpp"

#include <fmt/format.h>

#include <fcntl.h>

namespace curfew::store {
namespace {

std::filesystem::path checked(const std::filesystem::path& directory,
                              const std::shared_ptr<damage_report>& report) {
  // Read first, so that not even the lock file of a newer version changes.
  if (std::error_code absent; file_size(directory / "data.mdb", absent) > 0 && !absent)
    stored_version({directory, lmdb::access::read, report});
  make_directory(directory);
  return directory;
}

} // namespace

checkpoint::checkpoint(const std::filesystem::path& directory, duration bucket,
                       const std::shared_ptr<damage_report>& report)
    : bucket_{bucket}, environment_{checked(directory, report), lmdb::access::write, report},
      tables_{prepare_tables(environment_)} {
  file{directory, O_RDONLY | O_DIRECTORY}.sync_entries();
  if (!lacks_session_indexes())
    return;
  write(read().staged().value_or(changes{.is_staged = true}));
  stepped_write out{environment_, tables_, bucket_};
  migrate_ended_sessions(environment_, out);
  build_session_indexes(environment_, out);
}

bool checkpoint::lacks_session_indexes() const try {
  const transaction reading{environment_, lmdb::access::read};
  return !reading.get(tables_.meta, census_key) && reading.get(tables_.meta, progress_key);
} catch (const damage&) {
  return false; // Whoever needs either row reports it.
}

checkpoint::checkpoint(const std::filesystem::path& directory, lmdb::access mode,
                       std::shared_ptr<damage_report> report)
    : environment_{directory, mode, std::move(report)}, tables_{find_tables(environment_)} {}

purged checkpoint::write(const changes& next, const std::optional<horizons>& past) {
  update change{environment_, tables_, bucket_};
  if (const auto earlier = next.is_staged ? std::nullopt : read().staged())
    change.merge_staged(*earlier);
  if (next.is_staged || change.write(next))
    change.merge_staged(next);
  try {
    if (past)
      change.purge_share(*past);
  } catch (const damage& error) {
    // Damage among the garbage must not stop what is new.
    report().note(error.what());
  }
  return change.result();
}

purged checkpoint::purge(const expiry_entry& entry) {
  update change{environment_, tables_, bucket_};
  change.purge(entry, cleared_by::maintenance);
  return change.result();
}

void checkpoint::restore(const std::vector<row>& rows) {
  transaction writing{environment_, lmdb::access::write};
  for (const auto& [table, key, value] : rows)
    if (table != tables_.meta.name || key != version_key)
      writing.put(tables_.named(table), key, value);
  writing.commit();
}

checkpoint::snapshot::snapshot(const checkpoint& source)
    : transaction_{source.environment_, lmdb::access::read}, tables_{&source.tables_} {}

progress checkpoint::snapshot::progress() const {
  const auto bytes = transaction_.get(tables_->meta, progress_key);
  return bytes ? decode<store::progress>(*bytes) : store::progress{};
}

census checkpoint::snapshot::census() const {
  const auto bytes = transaction_.get(tables_->meta, census_key);
  return bytes ? decode<store::census>(*bytes) : store::census{};
}

std::optional<changes> checkpoint::snapshot::staged() const {
  return read_staged(transaction_, *tables_);
}

std::uint64_t checkpoint::snapshot::sessions_in_quota(std::string_view key) const {
  const auto bytes = transaction_.get(tables_->quotas, key);
  return bytes ? keys::last_number(*bytes) : 0;
}

bool checkpoint::snapshot::is_owned(std::string_view key) const {
  return transaction_.get(tables_->owned, key).has_value();
}

std::optional<session_state> checkpoint::snapshot::session(const session_id& id) const {
  for (const auto* table : {&tables_->live, &tables_->ended})
    if (const auto bytes = transaction_.get(*table, keys::id(id)))
      return decode<session_state>(*bytes);
  return std::nullopt;
}

std::optional<session_id> checkpoint::snapshot::session_with_nonce(std::string_view key) const {
  const auto bytes = transaction_.get(tables_->nonces, key);
  return bytes ? std::optional{keys::to_id(*bytes)} : std::nullopt;
}

std::optional<std::string_view> checkpoint::snapshot::event(std::uint64_t seq) const {
  return transaction_.get(tables_->events, keys::number(seq));
}

std::map<std::uint64_t, pending_cleanup> checkpoint::snapshot::cleanups() const {
  std::map<std::uint64_t, pending_cleanup> result;
  transaction_.scan(tables_->cleanups, {}, {}, [&](std::string_view key, std::string_view bytes) {
    result.emplace_hint(result.end(), keys::last_number(key), decode<pending_cleanup>(bytes));
    return true;
  });
  return result;
}

void checkpoint::snapshot::each_lease(const std::function<void(lease)>& visit) const {
  transaction_.scan(tables_->leases, {}, {}, [&](std::string_view, std::string_view bytes) {
    visit(decode<lease>(bytes));
    return true;
  });
}

std::vector<expiry_entry> checkpoint::snapshot::overdue(const expiry_entry& after,
                                                        const horizons& past,
                                                        std::size_t limit) const {
  auto page = overdue_entries(transaction_, *tables_, after, past, limit);
  std::erase_if(page, [first = page.empty() ? duration{} : page.front().bucket](const auto& entry) {
    return entry.bucket != first;
  });
  return page;
}

by_record_type<std::uint64_t> checkpoint::snapshot::backlog(const horizons& past) const {
  return count_overdue(transaction_, *tables_, past);
}

void checkpoint::snapshot::each_row(std::string_view table, std::string_view first,
                                    const transaction::visitor& visit) const {
  transaction_.scan(tables_->named(table), {}, first, visit);
}

void checkpoint::snapshot::each_listed(
    std::string_view listing, std::uint64_t newest,
    const std::function<bool(std::uint64_t, const session_id&)>& visit) const {
  transaction_.scan_sound(tables_->listings, listing, keys::newest_first(newest),
                          [&](std::string_view key, std::string_view id) {
                            return visit(~keys::last_number(key), keys::to_id(id));
                          });
}

void checkpoint::snapshot::each_id_with(const std::string& prefix, bool ended,
                                        const std::function<void(const session_id&)>& visit) const {
  const auto first = session_id::first_with(prefix).value();
  transaction_.scan_sound(ended ? tables_->ended : tables_->live, {}, keys::id(first),
                          [&](std::string_view key, std::string_view) {
                            const auto id = keys::to_id(key);
                            const bool fits = id.text().starts_with(prefix);
                            if (fits)
                              visit(id);
                            return fits;
                          });
}

void checkpoint::snapshot::each_run(
    std::uint64_t ordinal, std::uint64_t skip,
    const std::function<bool(std::uint64_t, std::string_view)>& visit) const {
  transaction_.scan(tables_->signals, keys::number(ordinal), keys::number(skip + 1),
                    [&](std::string_view key, std::string_view bytes) {
                      return visit(keys::last_number(key), bytes);
                    });
}

} // namespace curfew::store
