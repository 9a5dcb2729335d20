#include "store/state/seen_items.hpp"

#include <boost/endian/buffers.hpp>
#include <xxhash.h>

#include <algorithm>
#include <span>

namespace curfew::store {
namespace {

struct sighting {
  boost::endian::little_uint64_buf_t hash;
  boost::endian::little_uint32_buf_t second;
};

std::span<const sighting> sightings_in(const std::string& bytes) {
  return {reinterpret_cast<const sighting*>(bytes.data()), bytes.size() / sizeof(sighting)};
}

} // namespace

std::uint64_t seen_items::hash_of(std::string_view item_id) {
  return XXH3_64bits(item_id.data(), item_id.size());
}

void seen_items::add(std::string_view item_id, wall_time at) {
  const auto hash = hash_of(item_id);
  const auto second = static_cast<std::uint32_t>(
      std::clamp<std::int64_t>(at.time_since_epoch() / std::chrono::seconds{1}, 0, UINT32_MAX));
  const auto second_of = [](const sighting& one) { return one.second.value(); };
  auto known = sightings_in(bytes);
  if (const auto same =
          std::ranges::find(known, hash, [](const sighting& one) { return one.hash.value(); });
      same != known.end()) {
    if (second_of(*same) > second)
      return;
    bytes.erase((same - known.begin()) * sizeof(sighting), sizeof(sighting));
    known = sightings_in(bytes);
  }
  sighting added{};
  added.hash = hash;
  added.second = second;
  const auto position = std::ranges::upper_bound(known, second, {}, second_of) - known.begin();
  bytes.insert(position * sizeof(sighting), reinterpret_cast<const char*>(&added), sizeof added);
  if (bytes.size() > most * sizeof(sighting))
    bytes.erase(0, sizeof(sighting));
}

std::vector<std::uint64_t> seen_items::hashes() const {
  std::vector<std::uint64_t> result;
  for (const auto& one : sightings_in(bytes))
    result.push_back(one.hash.value());
  return result;
}

} // namespace curfew::store
