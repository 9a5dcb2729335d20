#pragma once

#include <cstdint>
#include <string>

namespace curfew::guest {

/// For a guest that has been started as root. `user` is a name or a number, perhaps with a group's
/// after a colon. A `directory` that is missing is made for that user. Root then loses the
/// capabilities in the mask `surplus` for good. Throws `call_error`.
void become_user(const std::string& user, const std::string& directory, std::uint64_t surplus);

/// Podman gives the container's capabilities to a user other than root too. The guest keeps one, to
/// kill what its commands have started through sudo.
void leave_capabilities_to_root();

} // namespace curfew::guest
