#include "store/checkpoint/checkpoint.hpp"

#include "store/checkpoint/keys.hpp"
#include "store/encoding.hpp"
#include "store/failure.hpp"
#include "store/file.hpp"

#include <fmt/format.h>

#include <fcntl.h>

namespace curfew::store {
namespace {

constexpr auto meta_table = "meta";
constexpr std::string_view version_key = "version";
constexpr std::string_view progress_key = "progress";

void refuse_newer_version(const std::filesystem::path& directory) {
  std::error_code absent;
  if (file_size(directory / "data.mdb", absent) == 0 || absent)
    return;
  const lmdb::environment environment{directory, lmdb::access::read};
  const lmdb::transaction transaction{environment, lmdb::access::read};
  const auto meta = transaction.find_table(meta_table);
  const auto stored = meta ? transaction.get(*meta, version_key) : std::nullopt;
  if (stored && keys::last_number(*stored) > checkpoint_version)
    throw failure{fmt::format("{} has checkpoint format version {}, and this build reads up to {}: "
                              "use a newer curfew",
                              directory.string(), keys::last_number(*stored), checkpoint_version)};
}

lmdb::environment open_environment(const std::filesystem::path& directory) {
  refuse_newer_version(directory);
  make_directory(directory);
  return {directory, lmdb::access::write};
}

std::vector<std::string> listings_of(const session_terms& terms, bool ended) {
  const auto position = keys::newest_first(terms.ordinal);
  std::vector result{keys::listing(ended, keys::scope::everyone, {}) + position,
                     keys::listing(ended, keys::scope::agent, terms.agent_id) + position};
  if (terms.user_id)
    result.push_back(keys::listing(ended, keys::scope::user, *terms.user_id) + position);
  return result;
}

} // namespace

checkpoint::checkpoint(const std::filesystem::path& directory)
    : environment_{open_environment(directory)} {
  lmdb::transaction transaction{environment_, lmdb::access::write};
  tables_ = {.meta = transaction.create_table(meta_table),
             .live = transaction.create_table("live"),
             .ended = transaction.create_table("ended"),
             .listings = transaction.create_table("listings"),
             .nonces = transaction.create_table("nonces"),
             .signals = transaction.create_table("signals"),
             .events = transaction.create_table("events"),
             .debts = transaction.create_table("cleanups")};
  if (!transaction.get(tables_.meta, version_key))
    transaction.put(tables_.meta, version_key, keys::number(checkpoint_version));
  transaction.commit();
  file{directory, O_RDONLY | O_DIRECTORY}.sync_entries();
}

void checkpoint::write(const changes& next) {
  lmdb::transaction transaction{environment_, lmdb::access::write};
  for (const auto& [id, changed] : next.sessions)
    write(transaction, changed);
  for (const auto& [key, id] : next.nonces)
    transaction.put(tables_.nonces, key, keys::id(id));
  auto seq = next.events_before();
  for (const auto& event : next.events)
    transaction.put(tables_.events, keys::number(++seq), event);
  for (const auto& [number, owed] : next.debts)
    if (owed)
      transaction.put(tables_.debts, keys::number(number), encode(*owed));
    else
      transaction.erase(tables_.debts, keys::number(number));
  transaction.put(tables_.meta, progress_key, encode(next.progress));
  transaction.commit();
}

void checkpoint::write(lmdb::transaction& transaction, const changed_session& changed) const {
  const auto& terms = changed.state.terms;
  const auto id = keys::id(terms.id);
  const bool ended = changed.state.end.has_value();
  transaction.put(ended ? tables_.ended : tables_.live, id, encode(changed.state));
  if (ended && !changed.is_new) {
    transaction.erase(tables_.live, id);
    for (const auto& key : listings_of(terms, false))
      transaction.erase(tables_.listings, key);
  }
  if (ended || changed.is_new)
    for (const auto& key : listings_of(terms, ended))
      transaction.put(tables_.listings, key, id);
  for (const auto& run : changed.new_signals)
    transaction.put(tables_.signals, keys::number(terms.ordinal) + keys::number(run.end),
                    run.bytes);
}

checkpoint::snapshot::snapshot(const checkpoint& source)
    : transaction_{source.environment_, lmdb::access::read}, tables_{source.tables_} {}

progress checkpoint::snapshot::progress() const {
  const auto bytes = transaction_.get(tables_.meta, progress_key);
  return bytes ? decode_progress(*bytes) : store::progress{};
}

std::optional<session_state> checkpoint::snapshot::session(const session_id& id) const {
  for (const auto table : {tables_.live, tables_.ended})
    if (const auto bytes = transaction_.get(table, keys::id(id)))
      return decode_session(*bytes);
  return std::nullopt;
}

std::optional<session_id> checkpoint::snapshot::session_with_nonce(std::string_view key) const {
  const auto bytes = transaction_.get(tables_.nonces, key);
  return bytes ? std::optional{keys::to_id(*bytes)} : std::nullopt;
}

void checkpoint::snapshot::each_live_session(
    const std::function<void(session_state)>& visit) const {
  transaction_.scan(tables_.live, {}, {}, [&](std::string_view, std::string_view bytes) {
    visit(decode_session(bytes));
    return true;
  });
}

std::optional<std::string_view> checkpoint::snapshot::event(std::uint64_t seq) const {
  return transaction_.get(tables_.events, keys::number(seq));
}

std::map<std::uint64_t, debt> checkpoint::snapshot::debts() const {
  std::map<std::uint64_t, debt> result;
  transaction_.scan(tables_.debts, {}, {}, [&](std::string_view key, std::string_view bytes) {
    result.emplace_hint(result.end(), keys::last_number(key), decode_debt(bytes));
    return true;
  });
  return result;
}

void checkpoint::snapshot::each_listed(
    std::string_view listing, std::uint64_t newest,
    const std::function<bool(std::uint64_t, const session_id&)>& visit) const {
  transaction_.scan(tables_.listings, listing, keys::newest_first(newest),
                    [&](std::string_view key, std::string_view id) {
                      return visit(~keys::last_number(key), keys::to_id(id));
                    });
}

void checkpoint::snapshot::each_run(
    std::uint64_t ordinal, std::uint64_t skip,
    const std::function<bool(std::uint64_t, std::string_view)>& visit) const {
  transaction_.scan(tables_.signals, keys::number(ordinal), keys::number(skip + 1),
                    [&](std::string_view key, std::string_view bytes) {
                      return visit(keys::last_number(key), bytes);
                    });
}

} // namespace curfew::store
