#pragma once

#include "actors/session/session_links.hpp"

namespace curfew {

/// For the directory. The actor loads its session with its first message, and keeps all messages
/// in order until it has. It never quits: it leaves the directory when it parks or its session's
/// end is durable, and goes with its last handle, so no request can race with its exit.
session_actor spawn_session(caf::actor_system& system, std::shared_ptr<const session_links> links,
                            const session_id& id, bool behind_log);

} // namespace curfew
