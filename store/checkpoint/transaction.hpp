#pragma once

#include "store/checkpoint/lmdb.hpp"

namespace curfew::store {

/// Two of LMDB's tables with the same keys: one has the values, and the other each row's checksum.
/// A checksum inside the row could show that it is wrong, but not that it is missing or out of
/// date.
struct table {
  std::string_view name;
  lmdb::table rows = 0;
  /// Missing only where format version 1 is read.
  std::optional<lmdb::table> checksums;

  /// Older versions lack some tables altogether.
  [[nodiscard]] bool exists() const { return rows != 0; }
};

/// The longest key, in bytes.
constexpr std::size_t max_key = 511;

std::string describe_row(const table& in, std::string_view key);

/// Of the table's name, the key and the value.
std::string checksum_of(const table& in, const lmdb::entry& row);

/// Reads only what both halves of a table agree on, and otherwise throws `damage`.
class transaction {
public:
  /// Returns whether to go on.
  using visitor = std::function<bool(std::string_view key, std::string_view value)>;

  /// Its work is counted in `counts`, or else in the environment's.
  transaction(const lmdb::environment& owner, lmdb::access mode,
              lmdb::operation_counts* counts = nullptr)
      : raw_{owner, mode}, counts_{counts != nullptr ? counts : owner.counts().get()} {}

  [[nodiscard]] std::optional<std::string_view> get(const table& from, std::string_view key) const;

  /// Visits in order the keys that start with `prefix` and are not below `prefix + start`.
  void scan(const table& from, std::string_view prefix, std::string_view start,
            const visitor& visit) const;

  /// The same, but it only reports a row that is not sound, and goes on. It still throws for a page
  /// that cannot be read.
  void scan_sound(const table& from, std::string_view prefix, std::string_view start,
                  const visitor& visit) const;

  void put(const table& into, std::string_view key, std::string_view value);
  // These two return whether they changed anything.
  bool put_if_absent(const table& into, std::string_view key, std::string_view value);
  bool erase(const table& from, std::string_view key);
  void clear(const table& all);

  [[nodiscard]] std::size_t pages_changed() const { return raw_.pages_changed(); }

  /// Returns once the changes are durable.
  void commit() { raw_.commit(); }
  /// The same, and goes on as a new transaction.
  void commit_and_continue();

private:
  void scan(const table& from, std::string_view prefix, std::string_view start,
            const visitor& visit, bool skips_damage) const;

  void confirm(const table& in, std::string_view key, std::optional<std::string_view> value,
               std::optional<std::string_view> checksum) const;

  void confirm_step(const table& in, const std::optional<lmdb::entry>& row,
                    const std::optional<lmdb::entry>& sum) const;

  lmdb::transaction raw_;
  lmdb::operation_counts* counts_;
};

} // namespace curfew::store
