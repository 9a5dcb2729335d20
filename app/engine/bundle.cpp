#include "app/engine/bundle.hpp"

#include "app/engine/layers.hpp"
#include "app/engine/network.hpp"
#include "app/engine/seccomp.hpp"
#include "messages/base64.hpp"
#include "messages/guest/calls.hpp"
#include "messages/linux_capabilities.hpp"

#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include <sys/resource.h>

#include <fstream>

namespace curfew::engine {
namespace {

using boost::json::array;
using boost::json::object;

const fs::path bundle = mounts / "thread";
constexpr std::string_view guest_inside = "/.curfew-guest";
constexpr std::string_view boot_id_file = "/proc/sys/kernel/random/boot_id";

object rlimit_of(std::string_view type, std::uint64_t most) {
  return {{"type", type}, {"soft", most}, {"hard", most}};
}

/// The guest starts as root, and looks its user up inside. So the engine never reads a sandbox's
/// files. It then gives up the capabilities that it had only for that.
object guest_process(const container& box, array arguments, const std::string& user,
                     v1::string_map env) {
  constexpr rlim_t max_descriptors = 16'384;
  const auto& spec = box.spec;
  auto names = granted_capabilities(spec.capabilities, spec.sudo);
  std::uint64_t surplus = 0;
  for (const auto* name : {"CHOWN", "DAC_OVERRIDE", "SETGID", "SETPCAP", "SETUID"})
    surplus |= names.insert(name).second ? capability_bit(name) : 0;
  if (env.contains(std::string{guest::host_name_variable}) && names.insert("SYS_ADMIN").second)
    surplus |= capability_bit("SYS_ADMIN");
  array capabilities;
  for (const auto& name : names)
    capabilities.emplace_back("CAP_" + name);
  arguments.emplace(arguments.begin(), guest_inside);
  arguments.emplace_back(user);
  arguments.emplace_back(std::to_string(surplus));
  env.insert(spec.env.begin(), spec.env.end());
  array variables;
  for (const auto& [name, content] : env)
    variables.emplace_back(fmt::format("{}={}", name, content));
  rlimit own{};
  ::getrlimit(RLIMIT_NOFILE, &own);
  array limits;
  limits.push_back(rlimit_of("RLIMIT_NOFILE", std::min(own.rlim_max, max_descriptors)));
  if (box.uses_gvisor() && spec.pids > 0)
    limits.push_back(rlimit_of("RLIMIT_NPROC", spec.pids));
  return {{"user", object{{"uid", 0}, {"gid", 0}}},
          {"args", arguments},
          {"env", variables},
          {"cwd", "/"},
          {"capabilities", object{{"bounding", capabilities},
                                  {"effective", capabilities},
                                  {"permitted", capabilities}}},
          {"rlimits", limits},
          {"noNewPrivileges", !spec.sudo}};
}

array mounts_of(const container& box) {
  array all;
  const auto add = [&](std::string_view place, std::string_view type, std::string_view source,
                       const array& options) {
    all.push_back(
        object{{"destination", place}, {"type", type}, {"source", source}, {"options", options}});
  };
  // Half of the memory, as on a machine. It counts as memory, so all of that would leave none.
  const auto shared =
      box.spec.memory > 0 ? fmt::format("size={}", box.spec.memory / 2) : "size=50%";
  add("/proc", "proc", "proc", {"nosuid", "noexec", "nodev"});
  add("/dev", "tmpfs", "tmpfs", {"nosuid", "mode=755", "size=65536k"});
  add("/dev/pts", "devpts", "devpts",
      {"nosuid", "noexec", "newinstance", "ptmxmode=0666", "mode=0620", "gid=5"});
  add("/dev/shm", "tmpfs", "shm", {"nosuid", "nodev", "mode=1777", shared});
  add("/dev/mqueue", "mqueue", "mqueue", {"nosuid", "noexec", "nodev"});
  add("/sys", "sysfs", "sysfs", {"nosuid", "noexec", "nodev", "ro"});
  add("/sys/fs/cgroup", "cgroup", "cgroup", {"nosuid", "noexec", "nodev", "ro"});
  add(guest_inside, "bind", guest_file.string(), {"bind", "nosuid", "nodev", "ro"});
  std::vector provided{"hosts", "hostname"};
  if (box.spec.redirects == true)
    provided.push_back("resolv.conf");
  for (const auto* name : provided)
    add(fmt::format("/etc/{}", name), "bind", (bundle / name).string(),
        {"bind", "nosuid", "nodev"});
  // Otherwise it would be the machine's, and stay the same when the sandbox starts again. runc
  // refuses this mount, and gVisor has an id of its own.
  if (box.spec.runtime == "crun")
    add(boot_id_file, "bind", (bundle / "boot_id").string(), {"bind", "nosuid", "nodev", "ro"});
  // gVisor would keep an empty one in memory.
  if (const auto kept = bundle / "rootfs/tmp";
      box.uses_gvisor() && is_directory(symlink_status(kept)))
    add("/tmp", "bind", kept.string(), {"bind", "nodev"});
  return all;
}

object resources_of(const container& box) {
  constexpr std::uint64_t period = 100'000;
  const auto& spec = box.spec;
  object resources;
  // The runtime adds the few that every container has, such as /dev/null.
  resources["devices"].emplace_array().push_back(object{{"allow", false}, {"access", "rwm"}});
  if (spec.millicpus > 0)
    resources["cpu"] = object{{"period", period}, {"quota", spec.millicpus * period / 1000}};
  if (spec.memory > 0)
    resources["memory"] = can_limit_swap() ? object{{"limit", spec.memory}, {"swap", spec.memory}}
                                           : object{{"limit", spec.memory}};
  // gVisor has threads of its own for each process, and dies if it cannot start one.
  if (spec.pids > 0)
    resources["pids"] = object{{"limit", box.uses_gvisor() ? 4 * spec.pids + 256 : spec.pids}};
  return resources;
}

object isolation_of(const container& box) {
  array namespaces;
  for (const auto* type : {"user", "pid", "network", "ipc", "uts", "mount", "cgroup"})
    namespaces.push_back(object{{"type", type}});
  array ids;
  ids.push_back(object{{"containerID", 0}, {"hostID", first_id}, {"size", id_count}});
  return {{"namespaces", namespaces},
          {"uidMappings", ids},
          {"gidMappings", ids},
          {"cgroupsPath", '/' + box.cgroup},
          {"resources", resources_of(box)},
          {"seccomp", seccomp_filter(granted_capabilities(box.spec.capabilities, box.spec.sudo))},
          {"sysctl", object{{"net.ipv4.ip_unprivileged_port_start", "0"}}},
          {"maskedPaths", array{"/proc/acpi", "/proc/asound", "/proc/interrupts", "/proc/kcore",
                                "/proc/keys", "/proc/latency_stats", "/proc/sched_debug",
                                "/proc/scsi", "/proc/timer_list", "/proc/timer_stats",
                                "/sys/firmware", "/sys/devices/virtual/powercap", "/sys/fs/btrfs"}},
          {"readonlyPaths",
           array{"/proc/bus", "/proc/fs", "/proc/irq", "/proc/sys", "/proc/sysrq-trigger"}}};
}

} // namespace

fs::path prepare_bundle(const container& box, std::string_view compiled_filter) {
  mount_privately(bundle);
  box.require_layers();
  create_directory(box.subvolume / "work");
  mount_layers(*box.image, box.below, box.subvolume, bundle / "rootfs");
  const auto host_name = box.host_name();
  const auto provide = [](const char* name, const std::string& content) {
    require(::fchown(write_file(bundle / name, content, 0644).get(), first_id, first_id),
            "give a file to the container");
  };
  provide("hostname", host_name + '\n');
  std::string boot_id;
  std::ifstream{"/proc/sys/kernel/random/uuid"} >> boot_id;
  provide("boot_id", boot_id + '\n');
  provide("resolv.conf", std::string{resolver_settings});
  provide("hosts",
          fmt::format("127.0.0.1\tlocalhost {}\n::1\tlocalhost ip6-localhost\n", host_name));
  object annotations;
  if (!compiled_filter.empty())
    annotations["run.oci.seccomp_bpf_data"] = to_base64(compiled_filter);
  write_file(
      bundle / "config.json",
      serialize(object{{"ociVersion", "1.0.2"},
                       {"root", object{{"path", (bundle / "rootfs").string()}}},
                       {"hostname", host_name},
                       {"process", guest_process(box, {"init", box.spec.cwd}, box.spec.user, {})},
                       {"mounts", mounts_of(box)},
                       {"annotations", annotations},
                       {"linux", isolation_of(box)}}));
  return bundle;
}

fs::path prepare_bridge(const container& box, std::uint64_t guest, const std::string& user,
                        bool renames) {
  mount_privately(bundle);
  // runc starts there, before it enters the container.
  create_directory(bundle / "rootfs");
  // Without the mark, it would be taken for a command that has cleared its environment.
  v1::string_map env{{std::string{guest::mark_variable}, "own"}};
  if (renames)
    env.emplace(guest::host_name_variable, box.host_name());
  const auto process =
      guest_process(box, {"bridge", std::to_string(guest)}, user.empty() ? "0" : user, env);
  write_file(bundle / "process.json", serialize(process));
  return bundle / "process.json";
}

} // namespace curfew::engine
