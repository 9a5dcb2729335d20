// What the engine is asked to create.

#pragma once

#include "messages/sandbox.hpp"

namespace curfew::docker {

constexpr std::string_view store_label = "curfew.store";
constexpr std::string_view session_label = "curfew.session";

/// In the container's root.
constexpr std::string_view guest_file = ".curfew-guest";

/// The body for `POST /containers/create`.
std::string container_definition(const sandbox_policy& limits, const store_id& owner,
                                 const session_id& session);

/// The same for Podman's own API. Only there does a newer Podman heed the runtime.
std::string podman_definition(const sandbox_policy& limits, const store_id& owner,
                              const session_id& session);

/// The body for `POST /containers/{id}/exec`, of a process that leads to a guest.
std::string bridge_definition(std::size_t number, const std::string& user);

} // namespace curfew::docker
