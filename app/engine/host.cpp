#include "app/engine/host.hpp"

#include "app/engine/system.hpp"

#include <fmt/format.h>
#include <re2/re2.h>

#include <fcntl.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/utsname.h>

#include <csignal>
#include <fstream>
#include <map>

namespace curfew::engine {
namespace {

const fs::path cgroups = "/sys/fs/cgroup";

bool has_unified_cgroups() {
  return exists(cgroups / "cgroup.controllers");
}

std::vector<fs::path> hierarchies() {
  if (has_unified_cgroups())
    return {cgroups};
  std::vector<fs::path> all;
  for (const auto& entry : fs::directory_iterator{cgroups})
    if (!entry.is_symlink())
      all.push_back(entry);
  return all;
}

bool maps_all_ids() {
  std::uint64_t inside = 0;
  std::uint64_t outside = 0;
  std::uint64_t count = 0;
  std::ifstream{"/proc/self/uid_map"} >> inside >> outside >> count;
  return count >= std::uint64_t{first_id} + id_count;
}

std::vector<std::string> shortcomings() {
  if (::geteuid() != 0)
    return {"root, so run this with sudo"};
  std::vector<std::string> lacks;
  const auto need = [&](bool has, const char* what) {
    if (!has)
      lacks.emplace_back(what);
  };
  std::uint64_t user_namespaces = 0;
  std::ifstream{"/proc/sys/user/max_user_namespaces"} >> user_namespaces;
  need(user_namespaces > 0, "user namespaces (the sysctl user.max_user_namespaces)");
  need(maps_all_ids(), "the host's own root, and not that of a user namespace");
  need(::unshare(CLONE_NEWNS) == 0, "the right to mount (CAP_SYS_ADMIN)");
  need(fs::is_character_file("/dev/loop-control"), "loop devices (/dev/loop-control)");
  need(find_program("crun") || find_program("runc"), "the program crun or runc");
  need(find_program("mkfs.btrfs") && find_program("btrfs"), "the package btrfs-progs");
  need(find_program("skopeo").has_value(), "the program skopeo");
  need(fs::exists(seccomp_profile_file), "a seccomp profile (the package containers-common)");
  return lacks;
}

} // namespace

void require_suitable_host() {
  if (const auto lacks = shortcomings(); !lacks.empty())
    throw std::runtime_error{fmt::format(
        "the built-in engine needs {}.\nTo use Docker or Podman instead, write the line "
        R"(policies.default.sandbox = {{ image = "debian:12", pull = "missing" }} into curfew.toml, )"
        "and run: curfew serve --config curfew.toml",
        fmt::join(lacks, ", and "))};
}

void mount_privately(const fs::path& place) {
  require(::unshare(CLONE_NEWNS), "make a namespace for mounts");
  require(::mount(nullptr, "/", nullptr, MS_REC | MS_SLAVE, nullptr), "keep mounts from the host");
  create_directories(place);
  require(::mount("tmpfs", place.c_str(), "tmpfs", MS_NOSUID | MS_NODEV, "mode=711,size=4m"),
          "mount " + place.string());
  // crun refuses a host that has both versions of cgroups, and would make its own in what is left.
  if (const auto second = cgroups / "unified"; ::umount2(second.c_str(), MNT_DETACH) == 0)
    require(::mount("tmpfs", second.c_str(), "tmpfs", 0, "mode=755"), "hide " + second.string());
}

std::string architecture() {
  const std::map<std::string, std::string> names{{"x86_64", "amd64"}, {"aarch64", "arm64"}};
  utsname own{};
  ::uname(&own);
  return names.contains(own.machine) ? names.at(own.machine) : own.machine;
}

std::jthread anticipate_cgroup_move() {
  std::string own;
  if (!RE2::PartialMatch(read_file("/proc/self/cgroup"), ":freezer:/(.*)", &own))
    return {};
  // The engine moves to where it is already.
  return std::jthread{[own] { std::ofstream{cgroups / "freezer" / own / "cgroup.procs"} << 0; }};
}

void remove_cgroup(const std::string& name) {
  using namespace std::chrono_literals;
  const auto is_gone = [&](const fs::path& root) {
    if (::rmdir((root / name).c_str()) == 0 || errno != EBUSY)
      return true;
    std::ifstream members{root / name / "cgroup.procs"};
    for (pid_t pid = 0; members >> pid;)
      if (pid > 0)
        ::kill(pid, SIGKILL);
    // Under version 1, a frozen process does not die.
    if (const descriptor state{
            ::open((root / name / "freezer.state").c_str(), O_WRONLY | O_CLOEXEC)})
      write_all(state.get(), "THAWED");
    return false;
  };
  const auto deadline = std::chrono::steady_clock::now() + 20s;
  for (auto left = hierarchies();; std::this_thread::sleep_for(1ms)) {
    std::erase_if(left, is_gone);
    if (left.empty())
      return;
    if (std::chrono::steady_clock::now() > deadline)
      throw std::runtime_error{"the container's processes do not end"};
  }
}

void remove_parent_cgroup(const std::string& name) {
  for (const auto& root : hierarchies())
    ::rmdir((root / name).c_str());
}

bool can_limit_swap() {
  return has_unified_cgroups() || exists(cgroups / "memory/memory.memsw.limit_in_bytes");
}

} // namespace curfew::engine
