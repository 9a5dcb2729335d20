// Files each record that will expire under its type and a bucket of time. Finding what is overdue
// reads the front of the index and no more, whatever the number of records that are not.

#pragma once

#include "messages/expiry.hpp"
#include "store/checkpoint/tables.hpp"

#include <map>
#include <vector>

namespace curfew::store {

/// Up to `limit` entries of `after`'s type that follow it and are in buckets that are past.
std::vector<expiry_entry> overdue_entries(const transaction& within, const tables& in,
                                          const expiry_entry& after, const horizons& past,
                                          std::size_t limit);

by_record_type<std::uint64_t> count_overdue(const transaction& within, const tables& in,
                                            const horizons& past);

/// The changes to the index. Call `finish` before each commit.
class expiry_writer {
public:
  expiry_writer(transaction& within, const tables& in, duration bucket)
      : transaction_{within}, tables_{in}, bucket_{bucket} {}

  /// The entry for a record with this time.
  [[nodiscard]] expiry_entry entry(record_type type, duration time, std::string_view key) const;

  void add(const expiry_entry& added);

  /// False if it is not there.
  bool erase(const expiry_entry& erased);

  [[nodiscard]] std::size_t added(record_type type) const { return added_.of(type); }

  /// Writes the buckets' new sizes.
  void finish();

private:
  transaction& transaction_;
  const tables& tables_;
  duration bucket_;
  by_record_type<std::size_t> added_{};
  std::map<std::string, std::int64_t> growth_;
};

} // namespace curfew::store
