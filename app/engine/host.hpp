// What the engine needs of its machine, and the little that it uses there.

#pragma once

#include "app/engine/system.hpp"

#include <thread>

namespace curfew::engine {

/// The ids that a sandbox's users and groups have outside. They are past those that accounts,
/// /etc/subuid and systemd's containers are given.
constexpr std::uint32_t first_id = 2'000'000'000;
constexpr std::uint32_t id_count = 100'000'000;

constexpr std::string_view seccomp_profile_file = "/usr/share/containers/seccomp.json";

/// An empty directory to the host. All that the engine mounts is below it, in the engine's own
/// namespace. Unlike the engine's directory, it is sure to be within reach of a sandbox's root.
inline const fs::path mounts = "/run/curfew-engine";

/// Throws `std::runtime_error`, which says what it lacks and how to use Docker instead.
void require_suitable_host();

/// Gives the calling thread mounts of its own, which go when it ends, however that happens. A
/// memory file system is the first, at `place`.
void mount_privately(const fs::path& place);

/// As processors are named in images, such as "amd64".
std::string architecture();

/// Kills what is in a cgroup and removes it, in every hierarchy. `name` is relative to their roots.
void remove_cgroup(const std::string& name);

/// For a cgroup that only holds others. It stays unless it is empty.
void remove_parent_cgroup(const std::string& name);

/// Under version 1 of cgroups, the kernel may not account for it.
bool can_limit_swap();

/// Under version 1 of cgroups, moving a process waits some 10 ms for the kernel, unless another has
/// just been moved. This begins that wait, so that it passes while a container is being prepared.
[[nodiscard]] std::jthread anticipate_cgroup_move();

} // namespace curfew::engine
