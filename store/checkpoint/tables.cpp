#include "store/checkpoint/tables.hpp"

#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"

#include <fmt/format.h>

namespace curfew::store {
namespace {

std::string name_of_checksums(const char* table) {
  return fmt::format("{}.checksums", table);
}

bool exists_in(std::uint64_t version, table tables::*member) {
  if (member == &tables::fallbacks || member == &tables::tokens || member == &tables::snapshots ||
      member == &tables::secrets || member == &tables::history || member == &tables::usage)
    return version >= 3;
  return version >= 2 ||
         (member != &tables::staged && std::ranges::count(session_indexes, member) == 0);
}

/// Version 1 never reads the checksums, and may have written rows since an earlier try.
tables create_tables(lmdb::transaction& within, std::uint64_t version) {
  tables result;
  for (const auto& [name, member] : table_names) {
    const auto checksums = within.create_table(name_of_checksums(name).c_str());
    if (version == 1)
      within.clear(checksums);
    result.*member = {name, within.create_table(name), checksums};
  }
  return result;
}

/// In transactions of a bounded size, since LMDB holds their pages in memory.
void add_checksums(const lmdb::environment& environment, const table& to) {
  constexpr std::size_t rows_per_transaction = 200'000;
  for (std::optional<std::string> next = ""; next;) {
    lmdb::transaction portion{environment, lmdb::access::write};
    {
      lmdb::cursor rows{portion, to.rows, *next};
      for (std::size_t i = 0; rows.current() && i < rows_per_transaction; ++i, rows.next())
        portion.put(to.checksums.value(), rows.current()->key, checksum_of(to, *rows.current()));
      next = rows.current() ? std::optional<std::string>{rows.current()->key} : std::nullopt;
    }
    portion.commit();
  }
}

} // namespace

const table& tables::named(std::string_view name) const {
  for (const auto& [known, member] : table_names)
    if (name == known)
      return this->*member;
  throw failure{"the snapshot has a table that this build does not know"};
}

std::uint64_t stored_version(const lmdb::environment& environment) {
  const lmdb::transaction reading{environment, lmdb::access::read};
  const auto meta = reading.find_table("meta");
  const auto stored = meta ? reading.get(*meta, version_key) : std::nullopt;
  const auto version =
      stored && stored->size() == sizeof(std::uint64_t) ? keys::last_number(*stored) : 0;
  const auto sums = reading.find_table(name_of_checksums("meta").c_str());
  // Only the checksum tells a changed number from that of another version.
  std::uint64_t vouched_for = 0;
  for (std::uint64_t known = 2; sums && known <= checkpoint_version; ++known)
    if (reading.get(*sums, version_key) ==
        checksum_of({"meta"}, {version_key, keys::number(known)}))
      vouched_for = known;
  if (version > checkpoint_version)
    throw failure{fmt::format("{} has checkpoint format version {}, and this build reads up to {}: "
                              "use a newer curfew{}",
                              environment.directory().string(), version, checkpoint_version,
                              vouched_for != 0 ? ", unless that number is damaged" : "")};
  if (version == 0 ? reading.holds_anything() : vouched_for != (version == 1 ? 0 : version))
    environment.damaged("its format version cannot be read");
  return version;
}

tables find_tables(const lmdb::environment& environment) {
  const auto version = stored_version(environment);
  const bool has_checksums = version >= 2;
  lmdb::transaction reading{environment, lmdb::access::read};
  const auto find = [&](const std::string& name) {
    const auto found = reading.find_table(name.c_str());
    if (!found)
      environment.damaged(fmt::format("the table \"{}\" is missing", name));
    return *found;
  };
  tables result;
  for (const auto& [name, member] : table_names)
    if (!exists_in(version, member))
      result.*member = {name};
    else
      result.*
          member = {name, find(name),
                    has_checksums ? std::optional{find(name_of_checksums(name))} : std::nullopt};
  reading.commit(); // Which keeps the tables open.
  return result;
}

tables prepare_tables(const lmdb::environment& environment) {
  const auto version = stored_version(environment);
  if (version == checkpoint_version)
    return find_tables(environment);
  std::optional<lmdb::transaction> writing{std::in_place, environment, lmdb::access::write};
  const auto result = create_tables(*writing, version);
  if (version == 1) {
    writing->commit();
    for (const auto& [name, member] : table_names)
      add_checksums(environment, result.*member);
    writing.emplace(environment, lmdb::access::write);
  }
  writing->erase(result.meta.rows, census_key);
  writing->erase(result.meta.checksums.value(), census_key);
  const auto current = keys::number(checkpoint_version);
  writing->put(result.meta.rows, version_key, current);
  writing->put(result.meta.checksums.value(), version_key,
               checksum_of(result.meta, {version_key, current}));
  writing->commit();
  return result;
}

} // namespace curfew::store
