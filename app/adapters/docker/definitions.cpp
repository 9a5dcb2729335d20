#include "app/adapters/docker/definitions.hpp"

#include "messages/guest/calls.hpp"
#include "messages/linux_capabilities.hpp"
#include "store/io/json_lookup.hpp"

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

bool has_sudo(const sandbox_spec& limits) {
  return limits.sudo.given.value_or(false);
}

array capabilities_of(const sandbox_spec& limits) {
  const auto names = granted_capabilities(limits.capabilities.names, has_sudo(limits));
  return array(names.begin(), names.end());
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

first_process::first_process(const sandbox_spec& spec, const boost::json::value& image)
    : user{spec.user.value_or("")}, directory{spec.cwd.value_or("")} {
  if (has_sudo(spec)) {
    const auto from_image = [&](const char* field, const char* otherwise) {
      const auto found = text_at(image, field);
      return found.empty() ? otherwise : found;
    };
    arguments.insert(arguments.end(), {spec.cwd.value_or(from_image("/Config/WorkingDir", "/")),
                                       spec.user.value_or(from_image("/Config/User", "0")), "0"});
    user = "0";
    directory = "/";
  } else if (spec.cwd) {
    // The runtime would resolve a link in the directory's path, once and for all.
    arguments.emplace_back(directory);
  }
}

std::string container_definition(const definition& wanted, bool cancels_health_check) {
  const auto& [session, order, guest, host] = wanted;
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
                 {"SecurityOpt", has_sudo(limits) ? array{} : array{"no-new-privileges"}},
                 {"StorageOpt", storage_options(limits, host)},
                 {"Runtime", limits.runtime.value_or("")},
                 {"Init", false},
                 {"LogConfig", object{{"Type", "none"}}}};
  if (host.features.raises_descriptor_limit)
    options["Ulimits"] = resource_limits(host);
  // Docker takes ::1 away from a container whose network has no IPv6.
  if (host.features.has_ipv6 && !host.is_podman)
    options["Sysctls"] = object{{"net.ipv6.conf.lo.disable_ipv6", "0"}};
  object body{{"Image", limits.image},
              {"Hostname", host_name_of(session)},
              {"Entrypoint", array{guest_path()}},
              {"Cmd", guest.arguments},
              {"User", guest.user},
              {"WorkingDir", guest.directory},
              {"Env", std::move(environment)},
              // The guest sees the end of its input when the daemon goes away.
              {"OpenStdin", true},
              {"StdinOnce", true},
              {"Labels", labels_for(session, order, host)},
              {"StopSignal", "SIGKILL"},
              {"HostConfig", std::move(options)}};
  if (cancels_health_check)
    body["Healthcheck"] = no_health_check();
  return serialize(body);
}

std::string podman_definition(const definition& wanted) {
  const auto& [session, order, guest, host] = wanted;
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
  object body{{"name", container_of(session)},
              {"image", limits.image},
              {"oci_runtime", limits.runtime.value_or("")},
              {"entrypoint", array{guest_path()}},
              {"command", guest.arguments},
              {"user", guest.user},
              {"work_dir", guest.directory},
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
              {"no_new_privileges", !has_sudo(limits)},
              {"storage_opts", storage_options(limits, host)},
              {"log_configuration", object{{"driver", "none"}}}};
  if (host.features.raises_descriptor_limit)
    body["r_limits"].emplace_array().push_back(
        object{{"type", "nofile"}, {"soft", max_descriptors}, {"hard", max_descriptors}});
  if (!is_mode)
    body["Networks"] = object{{limits.network, object{}}};
  return serialize(body);
}

std::string bridge_definition(std::size_t number, const std::string& user, bool at_root,
                              bool sudo) {
  array command{guest_path(), "bridge", std::to_string(number)};
  const bool changes_user = sudo && !user.empty();
  if (changes_user)
    command.insert(command.end(), {user, "0"});
  return serialize(object{{"Cmd", command},
                          {"User", changes_user ? "0" : user},
                          {"WorkingDir", at_root ? "/" : ""},
                          // Or it would be taken for a command that has cleared its environment.
                          {"Env", array{fmt::format("{}=own", guest::mark_variable)}},
                          {"AttachStdin", true},
                          {"AttachStdout", true},
                          {"AttachStderr", true}});
}

} // namespace curfew::docker
