// What Docker and Podman tell of a container's use, and of its death.

#pragma once

#include "app/adapters/docker/api.hpp"

namespace curfew::docker {

/// For a running container, with its `details`. An engine's API takes up to a second for that, so
/// the cgroup of one on this machine is read directly, and noted in `container`.
task<std::optional<resource_use>> measure(api& engine, sandboxes::container_ref& container,
                                          boost::json::value details);

/// Without asking the engine. Nothing unless the cgroup that `measure` has noted is still there.
std::optional<resource_use> measure_again(const sandboxes::container_ref& container);

/// Whether Docker has reported that the kernel has killed a process of the container's run.
task<bool> has_run_out_of_memory(api& engine, boost::json::value details);

/// For a container that has stopped.
task<death_cause> cause_of_death(api& engine, boost::json::value details, bool is_podman);

} // namespace curfew::docker
