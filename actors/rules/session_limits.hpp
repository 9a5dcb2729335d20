#pragma once

#include "messages/errors.hpp"

namespace curfew {

constexpr std::size_t max_resources = v1::must_be::resource_list::most;

/// Callers may shorten a policy's time limits and never lengthen them. Shortens `limit` to
/// `wanted`, if there is such a wish, or returns the refusal.
inline std::optional<v1::problem> shorten(time_limit& limit, std::optional<v1::milliseconds> wanted,
                                          const std::string& field) {
  if (!wanted)
    return std::nullopt;
  if (limit && *wanted > *limit)
    return errors::invalid_field(
        field, "may only shorten the policy's limit of " +
                   std::to_string(std::chrono::floor<v1::milliseconds>(*limit).count()) + " ms");
  limit = *wanted;
  return std::nullopt;
}

} // namespace curfew
