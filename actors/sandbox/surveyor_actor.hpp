#pragma once

#include "actors/context.hpp"

namespace curfew {

/// An engine can finish creating a container after its removal has found nothing, if whoever asked
/// for it has crashed or given up. So after a start and after each failure the surveyor looks for
/// such strays: often at first, and then once a minute.
surveyor_actor spawn_surveyor(caf::actor_system& system, const context_ptr& shared);

} // namespace curfew
