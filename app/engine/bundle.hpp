// What a runtime is given to start a container from, as the OCI specifies it.

#pragma once

#include "app/engine/container.hpp"

namespace curfew::engine {

/// Where the engine keeps the guest's program.
inline const fs::path guest_file = mounts / "guest";

/// Mounts the container's files and writes its configuration, for the calling thread alone. Returns
/// the bundle's directory. `compiled_filter` is its seccomp filter for crun, or else empty.
fs::path prepare_bundle(const container& box, std::string_view compiled_filter);

/// The same for a process that leads to the guest of that number. Returns the file that describes
/// it. It may also give a restored container its own host name.
fs::path prepare_bridge(const container& box, std::uint64_t guest, const std::string& user,
                        bool renames);

} // namespace curfew::engine
