#pragma once

#include "messages/time.hpp"

#include <string>
#include <string_view>
#include <vector>

namespace curfew::store {

/// The latest items that one user has sent signals about. Each is a hash of its id and the second
/// of its latest signal, in one string that is stored as it is.
struct seen_items {
  static constexpr std::size_t most = 4096;

  static std::uint64_t hash_of(std::string_view item_id);

  /// Past the limit, the item that was seen longest ago is forgotten, which may be this one.
  void add(std::string_view item_id, wall_time at);

  [[nodiscard]] std::vector<std::uint64_t> hashes() const;

  /// Oldest first: for each item, 8 bytes of hash and 4 of seconds since 1970, little-endian.
  std::string bytes;
};

} // namespace curfew::store
