#pragma once

#include "messages/errors.hpp"
#include "messages/settings.hpp"

#include <fmt/format.h>

namespace curfew {

/// Nothing unless the policy's sandbox is too large for every engine that it may use.
inline std::optional<v1::problem> check_engine_size(const sandbox_policy& limits,
                                                    const reloadable_settings& rules) {
  if (rules.has_engine_for(limits))
    return std::nullopt;
  const auto share = limits.share();
  return errors::no_capacity(fmt::format(
      "a sandbox of {} CPUs and {} MiB can never fit: it is more than the whole budget of every "
      "engine that its policy allows",
      static_cast<double>(share.millicpus) / 1000, share.memory >> 20U));
}

} // namespace curfew
