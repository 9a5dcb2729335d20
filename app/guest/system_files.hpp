// What the guest learns from /proc, /sys and /etc.

#pragma once

#include "app/posix/small_file.hpp"
#include "messages/guest/calls.hpp"

#include <sys/types.h>

namespace curfew::guest {

/// Its cgroups, if it shows any, are of its own making. The real ones are outside.
bool is_under_gvisor();

/// A line of /etc/passwd or /etc/group.
struct account {
  std::string name;
  std::uint64_t id = 0;
  /// A user's group, or a group's members.
  std::string related;
  std::string home;
};

struct account_list : std::vector<account> {
  /// Or else the number.
  [[nodiscard]] std::string name_of(std::uint64_t id) const;
  /// For a name or a number. Throws `call_error`, which calls it a `noun`.
  [[nodiscard]] std::uint32_t number_of(const std::string& name, const char* noun) const;
};

account_list users();
account_list groups();

struct ownership {
  uid_t user = 0;
  gid_t group = 0;
};

/// Of a user, and perhaps a group after a colon. Throws `call_error`.
std::optional<ownership> ownership_of(const std::optional<std::string>& name);

/// How many of the container's processes the kernel has killed for memory, or this guest has.
std::uint64_t memory_kills();
void note_memory_kill();

/// The guest's user, and what the container may do beyond the `wanted` limits.
greeting describe_container(const resource_limits& wanted);

} // namespace curfew::guest
