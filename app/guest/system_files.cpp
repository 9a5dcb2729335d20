#include "app/guest/system_files.hpp"

#include "app/posix/descriptor.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/prctl.h>
#include <sys/vfs.h>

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
      found.push_back({fields[0], std::strtoull(fields[2].c_str(), nullptr, 10), fields[5]});
  }
  return found;
}

/// In the second version of cgroups, or else in the first.
std::string cgroup_file(const char* second, const char* first) {
  const std::string root = "/sys/fs/cgroup/";
  auto content = read_small_file(root + second);
  return content.empty() ? read_small_file(root + first) : content;
}

bool is_unlimited(std::string_view setting) {
  constexpr std::size_t digits_of_an_exabyte = 19;
  return setting.starts_with("max") || setting.starts_with("-1") ||
         setting.size() > digits_of_an_exabyte;
}

} // namespace

std::string read_small_file(const std::string& path) {
  constexpr std::size_t most = std::size_t{1} << 20U;
  const descriptor file{::open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC)};
  std::string content;
  std::array<char, 4096> block{};
  while (file && content.size() < most) {
    const auto count = ::read(file.get(), block.data(), block.size());
    if (count <= 0)
      break;
    content.append(block.data(), count);
  }
  return content;
}

std::string account_list::name_of(std::uint64_t id) const {
  const auto found = std::ranges::find(*this, id, &account::id);
  return found != end() ? found->name : std::to_string(id);
}

account_list users() {
  return accounts_in("/etc/passwd");
}

account_list groups() {
  return accounts_in("/etc/group");
}

std::uint64_t memory_kills() {
  constexpr std::string_view key = "oom_kill ";
  const auto counts = cgroup_file("memory.events", "memory/memory.oom_control");
  const auto found = counts.find(key);
  return found == std::string::npos ? 0 : std::strtoull(&counts[found + key.size()], nullptr, 10);
}

greeting describe_own_user() {
  return {.uid = ::getuid(), .user_name = users().name_of(::getuid())};
}

greeting describe_container() {
  auto facts = describe_own_user();
  for (unsigned bit = 0; bit < 64; ++bit)
    if (::prctl(PR_CAPBSET_READ, bit, 0, 0, 0) == 1)
      facts.capabilities |= std::uint64_t{1} << bit;
  if (struct statfs disk{}; ::statfs("/", &disk) == 0 && disk.f_type != BTRFS_SUPER_MAGIC)
    facts.disk_bytes = disk.f_blocks * disk.f_frsize;
  const std::array settings{
      std::pair{"memory", cgroup_file("memory.max", "memory/memory.limit_in_bytes")},
      std::pair{"pids", cgroup_file("pids.max", "pids/pids.max")},
      std::pair{"cpus", cgroup_file("cpu.max", "cpu/cpu.cfs_quota_us")}};
  // gVisor shows none. Beside others, a missing one means that its controller is off.
  const bool shows_any =
      std::ranges::any_of(settings, [](const auto& one) { return !one.second.empty(); });
  for (const auto& [name, setting] : settings)
    if (setting.empty() ? shows_any : is_unlimited(setting))
      facts.unlimited.emplace_back(name);
  return facts;
}

} // namespace curfew::guest
