#pragma once

#include "messages/pending_cleanup.hpp"

namespace curfew {

/// Runs the hooks that remove resources.
class remover {
public:
  /// Gets nothing on success.
  using completion = std::function<void(std::optional<removal_failure>)>;

  virtual ~remover() = default;

  /// Starts one attempt and returns. `done` is called at most once, from any thread, and within the
  /// kind's timeout unless the daemon is stopping.
  virtual void remove(const pending_cleanup& owed, const resource_kind& kind,
                      const engine_settings& engine, completion done) = 0;
};

} // namespace curfew
