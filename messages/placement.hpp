#pragma once

#include "messages/settings.hpp"

#include <functional>
#include <utility>

namespace curfew {

/// Room on an engine, for the sandbox of a session that is yet to be created.
struct placement {
  /// The id that the session is to get.
  session_id session;
  /// The engine's identity.
  std::string engine;
  sandbox_site site;
  sandbox_policy limits;

  [[nodiscard]] sandbox_terms terms() const {
    sandbox_terms fixed{limits.image, engine, site, limits.sleep};
    if (limits.disk)
      fixed.disk_bytes = limits.disk->bytes;
    return fixed;
  }
};

/// A placement that goes back to the fleet unless it is used. For one thread at a time.
class reservation {
public:
  reservation(placement reserved, std::function<void(bool was_used)> settle)
      : where{std::move(reserved)}, settle_{std::move(settle)} {}
  reservation(const reservation&) = delete;
  reservation& operator=(const reservation&) = delete;

  ~reservation() {
    if (settle_)
      settle_(false);
  }

  void use() { std::exchange(settle_, nullptr)(true); }

  const placement where;

private:
  std::function<void(bool was_used)> settle_;
};

using reservation_ptr = std::shared_ptr<reservation>;

} // namespace curfew
