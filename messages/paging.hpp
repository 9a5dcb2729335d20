#pragma once

#include "messages/v1/limits.hpp"

#include <boost/algorithm/hex.hpp>

#include <charconv>
#include <cstdint>
#include <optional>
#include <string>

namespace curfew::paging {

constexpr std::uint64_t default_limit = 100;
constexpr std::uint64_t max_limit = v1::must_be::page_size::most;

/// The position that a cursor stands for, or nothing if it is malformed.
inline std::optional<std::uint64_t> position(const std::string& cursor) {
  std::int64_t value = 0;
  const auto* end = cursor.data() + cursor.size();
  const auto [stop, error] = std::from_chars(cursor.data(), end, value);
  if (error != std::errc{} || stop != end || value < 0)
    return std::nullopt;
  return value;
}

/// For a validated request.
inline std::uint64_t position_or(const std::optional<std::string>& cursor, std::uint64_t start) {
  return cursor ? position(*cursor).value_or(start) : start;
}

inline std::string cursor(std::uint64_t position) {
  return std::to_string(position);
}

/// For a list that is ordered by keys of any bytes.
inline std::string cursor_after(const std::string& key) {
  return boost::algorithm::hex_lower(key);
}

/// Empty without a cursor, and nothing if it is malformed.
inline std::optional<std::string> key_in(const std::optional<std::string>& cursor) try {
  return boost::algorithm::unhex(cursor.value_or(""));
} catch (const boost::algorithm::hex_decode_error&) {
  return std::nullopt;
}

} // namespace curfew::paging
