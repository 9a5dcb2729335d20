#include "store/checkpoint/transaction.hpp"

#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"

#include <fmt/format.h>
#include <xxhash.h>

namespace curfew::store {
namespace {

/// As text if it is plain, and otherwise in hex, as a session's id is.
std::string key_for_display(std::string_view key) {
  key = key.substr(0, 64);
  if (std::ranges::all_of(key, [](char c) { return c >= ' ' && c <= '~'; }))
    return fmt::format("\"{}\"", key);
  std::string hex;
  for (const auto byte : key)
    hex += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return hex;
}

} // namespace

std::string describe_row(const table& in, std::string_view key) {
  return fmt::format("the row {} of the table \"{}\"", key_for_display(key), in.name);
}

std::string checksum_of(const table& in, const lmdb::entry& row) {
  std::uint64_t sum = 0;
  for (const auto part : {in.name, row.key, row.value})
    sum = XXH3_64bits_withSeed(part.data(), part.size(), sum);
  return keys::number(sum);
}

void transaction::confirm(const table& in, std::string_view key,
                          std::optional<std::string_view> value,
                          std::optional<std::string_view> checksum) const {
  if (value ? checksum == checksum_of(in, {key, *value}) : !checksum)
    return;
  const auto* fault = !value ? "is missing" : checksum ? "fails its checksum" : "has no checksum";
  raw_.owner().damaged(describe_row(in, key) + ' ' + fault);
}

void transaction::confirm_step(const table& in, const std::optional<lmdb::entry>& row,
                               const std::optional<lmdb::entry>& sum) const {
  if (sum && !row)
    confirm(in, sum->key, std::nullopt, sum->value);
  if (!row)
    return;
  const bool paired = sum && sum->key == row->key;
  // If the key at fault is not this row's, that shows in a search for the other.
  if (sum && !paired)
    static_cast<void>(get(in, sum->key));
  confirm(in, row->key, row->value, paired ? std::optional{sum->value} : std::nullopt);
}

std::optional<std::string_view> transaction::get(const table& from, std::string_view key) const {
  ++counts_->reads;
  const auto value = raw_.get(from.rows, key);
  if (from.checksums)
    confirm(from, key, value, raw_.get(*from.checksums, key));
  return value;
}

void transaction::scan(const table& from, std::string_view prefix, std::string_view start,
                       const visitor& visit) const {
  scan(from, prefix, start, visit, /*skips_damage=*/false);
}

void transaction::scan_sound(const table& from, std::string_view prefix, std::string_view start,
                             const visitor& visit) const {
  scan(from, prefix, start, visit, /*skips_damage=*/true);
}

void transaction::scan(const table& from, std::string_view prefix, std::string_view start,
                       const visitor& visit, bool skips_damage) const {
  const auto first = std::string{prefix}.append(start);
  const auto within = [&](const lmdb::cursor& at) {
    return at.current() && at.current()->key.starts_with(prefix) ? at.current() : std::nullopt;
  };
  lmdb::cursor rows{raw_, from.rows, first};
  lmdb::cursor sums{raw_, from.checksums.value_or(from.rows), first};
  for (;;) {
    ++counts_->reads;
    const auto row = within(rows);
    const auto sum = within(sums);
    bool row_waits = false;
    bool sum_waits = false;
    try {
      if (from.checksums)
        confirm_step(from, row, sum);
      if (!row || !visit(row->key, row->value))
        return;
    } catch (const damage&) {
      if (!skips_damage)
        throw;
      // If one half lacks an entry, what it has in that place belongs to a later one of the other.
      row_waits = row && raw_.get(from.checksums.value_or(from.rows), row->key);
      sum_waits = sum && raw_.get(from.rows, sum->key);
    }
    if (!row_waits || sum_waits)
      rows.next();
    if (!sum_waits || row_waits)
      sums.next();
  }
}

void transaction::put(const table& into, std::string_view key, std::string_view value) {
  ++counts_->writes;
  raw_.put(into.checksums.value(), key, checksum_of(into, {key, value}));
  raw_.put(into.rows, key, value);
}

bool transaction::put_if_absent(const table& into, std::string_view key, std::string_view value) {
  ++counts_->writes;
  return raw_.put_if_absent(into.rows, key, value) &&
         raw_.put_if_absent(into.checksums.value(), key, checksum_of(into, {key, value}));
}

bool transaction::erase(const table& from, std::string_view key) {
  ++counts_->writes;
  const bool had_checksum = raw_.erase(from.checksums.value(), key);
  return raw_.erase(from.rows, key) || had_checksum;
}

void transaction::clear(const table& all) {
  raw_.clear(all.checksums.value());
  raw_.clear(all.rows);
}

void transaction::commit_and_continue() {
  raw_.commit();
  raw_ = {raw_.owner(), lmdb::access::write};
}

} // namespace curfew::store
