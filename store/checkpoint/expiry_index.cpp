#include "store/checkpoint/expiry_index.hpp"

#include "store/checkpoint/keys.hpp"

#include <utility>

namespace curfew::store {
namespace {

constexpr std::size_t bucket_key_size = 1 + sizeof(std::uint64_t);

std::string type_key(record_type type) {
  return {static_cast<char>(type)};
}

std::string bucket_key(const expiry_entry& entry) {
  return type_key(entry.type) + keys::number(static_cast<std::uint64_t>(entry.bucket.count()));
}

duration bucket_in(std::string_view key) {
  return duration{keys::last_number(key.substr(0, bucket_key_size))};
}

} // namespace

std::vector<expiry_entry> overdue_entries(const transaction& within, const tables& in,
                                          const expiry_entry& after, const horizons& past,
                                          std::size_t limit) {
  std::vector<expiry_entry> result;
  const auto successor = bucket_key(after).substr(1) + after.key + '\0';
  if (limit > 0)
    within.scan(in.expiry, type_key(after.type), successor, [&](std::string_view key, auto) {
      if (bucket_in(key) > past.of(after.type))
        return false;
      result.push_back({after.type, bucket_in(key), std::string{key.substr(bucket_key_size)}});
      return result.size() < limit;
    });
  return result;
}

by_record_type<std::uint64_t> count_overdue(const transaction& within, const tables& in,
                                            const horizons& past) {
  by_record_type<std::uint64_t> result{};
  for (const auto type : record_types)
    within.scan(in.buckets, type_key(type), {}, [&](std::string_view key, std::string_view size) {
      const bool is_past = bucket_in(key) <= past.of(type);
      result.of(type) += is_past ? keys::last_number(size) : 0;
      return is_past;
    });
  return result;
}

expiry_entry expiry_writer::entry(record_type type, duration time, std::string_view key) const {
  return {type, (time + bucket_ - duration{1}) / bucket_ * bucket_, std::string{key}};
}

void expiry_writer::add(const expiry_entry& added) {
  const auto bucket = bucket_key(added);
  if (transaction_.put_if_absent(tables_.expiry, bucket + added.key, "")) {
    ++growth_[bucket];
    ++added_.of(added.type);
  }
}

bool expiry_writer::erase(const expiry_entry& erased) {
  const auto bucket = bucket_key(erased);
  if (!transaction_.erase(tables_.expiry, bucket + erased.key))
    return false;
  --growth_[bucket];
  return true;
}

void expiry_writer::finish() {
  for (const auto& [bucket, growth] : std::exchange(growth_, {})) {
    const auto stored = transaction_.get(tables_.buckets, bucket);
    const auto size = static_cast<std::int64_t>(stored ? keys::last_number(*stored) : 0) + growth;
    if (size <= 0)
      transaction_.erase(tables_.buckets, bucket);
    else
      transaction_.put(tables_.buckets, bucket, keys::number(size));
  }
}

} // namespace curfew::store
