#pragma once

#include "messages/pending_cleanup.hpp"

namespace curfew {

/// Runs the hooks that remove resources.
class remover {
public:
  virtual ~remover() = default;

  /// Starts one attempt and returns. `done` is called within the
  /// kind's timeout unless the daemon is stopping.
  virtual void remove(const pending_cleanup& owed, const resource_kind& kind,
                      removal_completion done) = 0;
};

} // namespace curfew
