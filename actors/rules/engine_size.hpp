#pragma once

#include "messages/errors.hpp"
#include "messages/settings.hpp"

#include <fmt/format.h>

namespace curfew {

inline std::string describe(sandbox_share share) {
  return fmt::format("{} of {} CPUs and {} MiB{}",
                     share.slots > 1 ? fmt::format("{} sandboxes", share.slots) : "a sandbox",
                     static_cast<double>(share.millicpus) / 1000, share.memory >> 20U,
                     share.slots > 1 ? " together" : "");
}

/// Nothing unless so many of the policy's sandboxes are too large for every engine that it may use.
inline std::optional<v1::problem> check_engine_size(const sandbox_policy& limits,
                                                    std::uint64_t count,
                                                    const reloadable_settings& rules) {
  if (rules.has_engine_for(limits, count))
    return std::nullopt;
  return errors::no_capacity(
      fmt::format("{} can never fit: that is more than the whole budget of every engine that its "
                  "policy allows",
                  describe(limits.share().times(count))));
}

} // namespace curfew
