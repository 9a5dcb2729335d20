#pragma once

#include "actors/shared/gauges.hpp"
#include "actors/shared/session_router.hpp"

#include <unordered_map>

namespace curfew {

/// What the leases actor knows of the sessions that hold leases or ask for them. It asks a session
/// only when it needs to know and has no word of it, or only a deadline that has passed.
class session_watch {
public:
  enum class liveness { live, unsure, gone };

  session_watch(const session_router& router, const timekeeper& clock, lease_gauge& gauge)
      : router_{router}, clock_{clock}, gauge_{gauge} {}

  /// Word of a session is kept from the one call until the other.
  void retain(const session_id& id);
  void release(const session_id& id);
  /// Forgets the sessions that nothing retains or waits for. Call it after each message.
  void tidy();

  /// Of one that it is unsure of, word is bound to come. Without a session it is `live`. A holder
  /// whose session cannot be read stays live, until its lease expires.
  liveness of_holder(const std::optional<session_id>& session);
  /// To a caller who may not see it, a session is gone.
  liveness of_caller(const std::optional<session_id>& session, const call& asking);

  [[nodiscard]] bool has_ended(const session_id& id) const;
  /// Nothing while it waits for word.
  [[nodiscard]] std::optional<deadlines> due(const std::optional<session_id>& session) const;

  /// For a session that it is unsure of.
  void defer(const session_id& id, call_ptr next);
  /// Returns the calls that were deferred.
  std::vector<call_ptr> hear(msg::session_standing word);

private:
  using kind = msg::session_standing::kind;

  struct watched {
    std::optional<msg::session_standing> word;
    std::size_t retained = 0;
    bool asked = false;
    std::vector<call_ptr> deferred;
  };

  watched& open(const session_id& id);

  const session_router& router_;
  const timekeeper& clock_;
  lease_gauge& gauge_;
  std::unordered_map<session_id, watched> sessions_;
  std::vector<session_id> maybe_unused_;
};

} // namespace curfew
