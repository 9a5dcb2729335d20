#include "app/guest/system_files.hpp"

#include "app/guest/call_error.hpp"
#include "app/posix/cgroup.hpp"

#include <sys/prctl.h>

namespace curfew::guest {
namespace {

std::string_view take_until(char separator, std::string_view& text) {
  const auto part = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(part.size() + 1, text.size()));
  return part;
}

account_list accounts_in(const std::string& path) {
  const auto content = read_small_file(path);
  account_list found;
  for (std::string_view rest = content; !rest.empty();) {
    auto line = take_until('\n', rest);
    std::array<std::string, 6> fields;
    for (auto& field : fields)
      field = take_until(':', line);
    if (!fields[2].empty())
      found.push_back(
          {fields[0], std::strtoull(fields[2].c_str(), nullptr, 10), fields[3], fields[5]});
  }
  return found;
}

/// In the second version of cgroups, or else in the first.
std::string cgroup_file(const char* second, const char* first) {
  const std::string root = "/sys/fs/cgroup/";
  auto content = read_small_file(root + second);
  return content.empty() ? read_small_file(root + first) : content;
}

/// The most there can be for "max" and for -1, and nothing if the kernel does not show it.
std::optional<std::uint64_t> limit_in(const std::string& setting) {
  if (setting.empty())
    return std::nullopt;
  return setting.starts_with("max") ? UINT64_MAX : std::strtoull(setting.c_str(), nullptr, 10);
}

std::optional<std::uint64_t> millicpus_allowed() {
  const auto setting = cgroup_file("cpu.max", "cpu/cpu.cfs_quota_us");
  const auto quota = limit_in(setting);
  const auto blank = setting.find(' ');
  const auto period = limit_in(blank != std::string::npos
                                   ? setting.substr(blank)
                                   : read_small_file("/sys/fs/cgroup/cpu/cpu.cfs_period_us"));
  return quota && quota != UINT64_MAX && period > 0U ? *quota * 1000 / period.value() : quota;
}

std::uint64_t& own_memory_kills() {
  static std::uint64_t count = 0;
  return count;
}

} // namespace

bool is_under_gvisor() {
  const auto version = read_small_file("/proc/version");
  return version.find("gvisor") != std::string::npos ||
         version.find("#1 SMP Sun Jan 10 15:06:54 PST 2016") != std::string::npos;
}

std::string account_list::name_of(std::uint64_t id) const {
  const auto found = std::ranges::find(*this, id, &account::id);
  return found != end() ? found->name : std::to_string(id);
}

std::uint32_t account_list::number_of(const std::string& name, const char* noun) const {
  const auto found = std::ranges::find(*this, name, &account::name);
  if (found == end() && name.find_first_not_of("0123456789") != std::string::npos)
    throw call_error{fault::invalid, std::string{"the sandbox has no "} + noun + " \"" + name + '"',
                     "user"};
  const auto number = found != end() ? found->id : std::strtoull(name.c_str(), nullptr, 10);
  if (number > INT32_MAX)
    throw call_error{fault::invalid, name + " is too large", "user"};
  return static_cast<std::uint32_t>(number);
}

account_list users() {
  return accounts_in("/etc/passwd");
}

account_list groups() {
  return accounts_in("/etc/group");
}

std::optional<ownership> ownership_of(const std::optional<std::string>& name) {
  if (!name)
    return std::nullopt;
  const auto colon = name->find(':');
  const auto known = users();
  ownership owner{known.number_of(name->substr(0, colon), "user")};
  if (colon != std::string::npos)
    owner.group = groups().number_of(name->substr(colon + 1), "group");
  else if (const auto self = std::ranges::find(known, owner.user, &account::id);
           self != known.end())
    owner.group = static_cast<gid_t>(std::strtoul(self->related.c_str(), nullptr, 10));
  return owner;
}

void note_memory_kill() {
  ++own_memory_kills();
}

std::uint64_t memory_kills() {
  return own_memory_kills() + cgroup{""}.memory_kills().value_or(0);
}

greeting describe_container(const resource_limits& wanted) {
  greeting facts{.uid = ::getuid(), .user_name = users().name_of(::getuid())};
  for (unsigned bit = 0; bit < 64; ++bit)
    if (::prctl(PR_CAPBSET_READ, bit, 0, 0, 0) == 1)
      facts.capabilities |= std::uint64_t{1} << bit;
  if (is_under_gvisor())
    return facts;
  for (const auto& [name, most, allowed] :
       {std::tuple{"memory", wanted.memory,
                   limit_in(cgroup_file("memory.max", "memory/memory.limit_in_bytes"))},
        std::tuple{"pids", wanted.pids, limit_in(cgroup_file("pids.max", "pids/pids.max"))},
        std::tuple{"cpus", wanted.millicpus, millicpus_allowed()}})
    if (most > 0 && allowed.value_or(UINT64_MAX) > most)
      facts.unenforced.emplace_back(name);
  return facts;
}

} // namespace curfew::guest
