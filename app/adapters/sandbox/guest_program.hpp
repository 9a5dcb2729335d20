#pragma once

#include <string_view>

namespace curfew::sandboxes {

/// The executable of app/guest. It is part of the daemon's own, so the two always match.
std::string_view guest_program();

/// The same for app/interpreter, as a zip archive that Python runs.
std::string_view interpreter_program();

} // namespace curfew::sandboxes
