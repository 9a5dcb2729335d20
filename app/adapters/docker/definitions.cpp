#include "app/adapters/docker/definitions.hpp"

#include "messages/guest/calls.hpp"

#include <boost/json/serialize.hpp>
#include <boost/json/value_from.hpp>
#include <fmt/format.h>

#include <cmath>
#include <fstream>

namespace curfew::docker {
namespace {

using boost::json::array;
using boost::json::object;

std::string guest_path() {
  return fmt::format("/{}", guest_file);
}

using sandboxes::container_order;

constexpr std::int64_t max_descriptors = 16'384;

bool gets_quota(const sandbox_spec& limits, const engine_facts& host) {
  return limits.disk && host.features.has_quotas;
}

object labels_for(const session_id& session, const container_order& order,
                  const engine_facts& host) {
  return {{store_label, order.owner.text()},
          {session_label, session.text()},
          {warm_label, order.is_warm ? "true" : "false"},
          {quota_label, gets_quota(order.spec, host) && host.keeps_quotas ? "true" : "false"}};
}

std::string host_name_of(const session_id& session) {
  return session.text().substr(0, 12);
}

/// On a network, the engine gives the name an address.
array extra_hosts(const sandbox_spec& limits, const session_id& session) {
  return limits.network == "none" ? array{host_name_of(session) + ":127.0.0.1"} : array{};
}

/// Half of the memory, as on a machine. It counts as memory, so all of that would leave none.
std::uint64_t shared_memory(const sandbox_spec& limits, const engine_facts& host) {
  return limits.memory.value_or(byte_size{host.memory_bytes}).bytes / 2;
}

/// Podman has a limit of its own unless it is told that there is none.
std::int64_t pids_limit(const sandbox_spec& limits) {
  return limits.pids ? static_cast<std::int64_t>(*limits.pids) : -1;
}

/// The runtime would resolve a link in the directory's path, once and for all.
array guest_arguments(const sandbox_spec& limits) {
  return limits.cwd ? array{"init", *limits.cwd} : array{"init"};
}

array capabilities_of(const sandbox_spec& limits) {
  return array(limits.capabilities.names.begin(), limits.capabilities.names.end());
}

object storage_options(const sandbox_spec& limits, const engine_facts& host) {
  object options;
  if (gets_quota(limits, host))
    options["size"] = std::to_string(limits.disk.value().bytes);
  return options;
}

/// Podman that is given one limit drops its settings for the others, and may then ask for more
/// processes than it may have itself, which is as many as the kernel has ids.
array resource_limits(const engine_facts& host) {
  const auto limit = [](std::string_view name, std::int64_t most) {
    return object{{"Name", name}, {"Soft", most}, {"Hard", most}};
  };
  array limits;
  limits.push_back(limit("nofile", max_descriptors));
  if (std::int64_t ids = 0; host.is_podman && std::ifstream{"/proc/sys/kernel/pid_max"} >> ids)
    limits.push_back(limit("nproc", ids));
  return limits;
}

object no_health_check() {
  return {{"Test", array{"NONE"}}};
}

} // namespace

std::string container_definition(const session_id& session, const container_order& order,
                                 const engine_facts& host, bool cancels_health_check) {
  const auto& limits = order.spec;
  array environment;
  for (const auto& [name, value] : order.env)
    environment.emplace_back(fmt::format("{}={}", name, value));
  object options{{"NanoCpus", std::llround(limits.cpus.value_or(0) * 1e9)},
                 {"Memory", limits.share().memory},
                 // Memory and swap together, so no swap.
                 {"MemorySwap", limits.share().memory},
                 {"ShmSize", shared_memory(limits, host)},
                 {"PidsLimit", pids_limit(limits)},
                 {"ExtraHosts", extra_hosts(limits, session)},
                 {"NetworkMode", limits.network},
                 {"CapDrop", array{"ALL"}},
                 {"CapAdd", capabilities_of(limits)},
                 {"SecurityOpt", array{"no-new-privileges"}},
                 {"StorageOpt", storage_options(limits, host)},
                 {"Runtime", limits.runtime.value_or("")},
                 {"Init", false},
                 {"LogConfig", object{{"Type", "none"}}}};
  if (host.features.raises_descriptor_limit)
    options["Ulimits"] = resource_limits(host);
  // Docker takes ::1 away from a container whose network has no IPv6.
  if (host.features.has_ipv6 && !host.is_podman)
    options["Sysctls"] = object{{"net.ipv6.conf.lo.disable_ipv6", "0"}};
  object definition{{"Image", limits.image},
                    {"Hostname", host_name_of(session)},
                    {"Entrypoint", array{guest_path()}},
                    {"Cmd", guest_arguments(limits)},
                    {"User", limits.user.value_or("")},
                    {"WorkingDir", limits.cwd.value_or("")},
                    {"Env", std::move(environment)},
                    // The guest sees the end of its input when the daemon goes away.
                    {"OpenStdin", true},
                    {"StdinOnce", true},
                    {"Labels", labels_for(session, order, host)},
                    {"StopSignal", "SIGKILL"},
                    {"HostConfig", std::move(options)}};
  if (cancels_health_check)
    definition["Healthcheck"] = no_health_check();
  return serialize(definition);
}

std::string podman_definition(const session_id& session, const container_order& order,
                              const engine_facts& host) {
  const auto& limits = order.spec;
  constexpr std::int64_t period = 100'000;
  constexpr int kill_signal = 9;
  object resources{{"pids", object{{"limit", pids_limit(limits)}}}};
  if (const auto& cpus = limits.cpus)
    resources["cpu"] = object{{"period", period}, {"quota", std::llround(*cpus * period)}};
  if (const auto& memory = limits.memory)
    resources["memory"] = object{{"limit", memory->bytes}, {"swap", memory->bytes}};
  const bool is_mode = limits.network == "none" || limits.network == "bridge" ||
                       limits.network == "slirp4netns" || limits.network == "pasta";
  object definition{{"name", container_of(session)},
                    {"image", limits.image},
                    {"oci_runtime", limits.runtime.value_or("")},
                    {"entrypoint", array{guest_path()}},
                    {"command", guest_arguments(limits)},
                    {"user", limits.user.value_or("")},
                    {"work_dir", limits.cwd.value_or("")},
                    {"create_working_dir", true},
                    {"env", boost::json::value_from(order.env)},
                    {"stdin", true},
                    {"labels", labels_for(session, order, host)},
                    {"hostname", host_name_of(session)},
                    {"hostadd", extra_hosts(limits, session)},
                    {"shm_size", shared_memory(limits, host)},
                    {"healthconfig", no_health_check()},
                    {"stop_signal", kill_signal},
                    {"resource_limits", resources},
                    {"netns", object{{"nsmode", is_mode ? limits.network : "bridge"}}},
                    {"cap_drop", array{"ALL"}},
                    {"cap_add", capabilities_of(limits)},
                    {"no_new_privileges", true},
                    {"storage_opts", storage_options(limits, host)},
                    {"log_configuration", object{{"driver", "none"}}}};
  if (host.features.raises_descriptor_limit)
    definition["r_limits"].emplace_array().push_back(
        object{{"type", "nofile"}, {"soft", max_descriptors}, {"hard", max_descriptors}});
  if (!is_mode)
    definition["Networks"] = object{{limits.network, object{}}};
  return serialize(definition);
}

std::string bridge_definition(std::size_t number, const std::string& user, bool at_root) {
  return serialize(object{{"Cmd", array{guest_path(), "bridge", std::to_string(number)}},
                          {"User", user},
                          {"WorkingDir", at_root ? "/" : ""},
                          // Or it would be taken for a command that has cleared its environment.
                          {"Env", array{fmt::format("{}=own", guest::mark_variable)}},
                          {"AttachStdin", true},
                          {"AttachStdout", true},
                          {"AttachStderr", true}});
}

} // namespace curfew::docker
