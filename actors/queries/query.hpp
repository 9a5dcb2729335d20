#pragma once

#include "messages/internal.hpp"

namespace curfew {

/// A retrieve or a search that has been let in.
struct query {
  call_ptr call;
  /// Those that it was valid under.
  std::shared_ptr<const reloadable_settings> rules;
  /// Fixed on entry.
  degradation level = degradation::full;
  personalization personal;
};

} // namespace curfew
