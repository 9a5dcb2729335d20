#include "app/adapters/docker/definitions.hpp"

#include "messages/guest/calls.hpp"

#include <boost/json/serialize.hpp>
#include <boost/json/value_from.hpp>
#include <fmt/format.h>

#include <cmath>

namespace curfew::docker {
namespace {

using boost::json::array;
using boost::json::object;

std::string guest_path() {
  return fmt::format("/{}", guest_file);
}

object labels_for(const container_owner& owner) {
  return {{store_label, owner.store.text()},
          {session_label, owner.session.text()},
          {warm_label, owner.is_warm ? "true" : "false"}};
}

/// The runtime would resolve a link in the directory's path, once and for all.
array guest_arguments(const sandbox_policy& limits) {
  return limits.cwd ? array{"init", *limits.cwd} : array{"init"};
}

array capabilities_of(const sandbox_policy& limits) {
  return array(limits.capabilities.names.begin(), limits.capabilities.names.end());
}

object storage_options(const sandbox_policy& limits) {
  object options;
  if (limits.disk)
    options["size"] = std::to_string(limits.disk->bytes);
  return options;
}

object no_health_check() {
  return {{"Test", array{"NONE"}}};
}

} // namespace

std::string container_definition(const sandbox_policy& limits, const container_owner& owner,
                                 bool cancels_health_check) {
  array environment;
  for (const auto& [name, value] : limits.env)
    environment.emplace_back(fmt::format("{}={}", name, value));
  const object host{{"NanoCpus", std::llround(limits.cpus * 1e9)},
                    {"Memory", limits.memory.bytes},
                    // Memory and swap together, so no swap.
                    {"MemorySwap", limits.memory.bytes},
                    {"PidsLimit", limits.pids},
                    {"NetworkMode", limits.network},
                    {"CapDrop", array{"ALL"}},
                    {"CapAdd", capabilities_of(limits)},
                    {"SecurityOpt", array{"no-new-privileges"}},
                    {"StorageOpt", storage_options(limits)},
                    {"Runtime", limits.runtime.value_or("")},
                    {"Init", false},
                    {"LogConfig", object{{"Type", "none"}}}};
  object definition{{"Image", limits.image},
                    {"Entrypoint", array{guest_path()}},
                    {"Cmd", guest_arguments(limits)},
                    {"User", limits.user.value_or("")},
                    {"WorkingDir", limits.cwd.value_or("")},
                    {"Env", std::move(environment)},
                    // The guest sees the end of its input when the daemon goes away.
                    {"OpenStdin", true},
                    {"StdinOnce", true},
                    {"Labels", labels_for(owner)},
                    {"StopSignal", "SIGKILL"},
                    {"HostConfig", host}};
  if (cancels_health_check)
    definition["Healthcheck"] = no_health_check();
  return serialize(definition);
}

std::string podman_definition(const sandbox_policy& limits, const container_owner& owner) {
  constexpr std::int64_t period = 100'000;
  constexpr int kill_signal = 9;
  const object resources{
      {"cpu", object{{"period", period}, {"quota", std::llround(limits.cpus * period)}}},
      {"memory", object{{"limit", limits.memory.bytes}, {"swap", limits.memory.bytes}}},
      {"pids", object{{"limit", limits.pids}}}};
  const bool is_mode = limits.network == "none" || limits.network == "bridge" ||
                       limits.network == "slirp4netns" || limits.network == "pasta";
  object definition{{"name", container_of(owner.session)},
                    {"image", limits.image},
                    {"oci_runtime", limits.runtime.value_or("")},
                    {"entrypoint", array{guest_path()}},
                    {"command", guest_arguments(limits)},
                    {"user", limits.user.value_or("")},
                    {"work_dir", limits.cwd.value_or("")},
                    {"create_working_dir", true},
                    {"env", boost::json::value_from(limits.env)},
                    {"stdin", true},
                    {"labels", labels_for(owner)},
                    {"healthconfig", no_health_check()},
                    {"stop_signal", kill_signal},
                    {"resource_limits", resources},
                    {"netns", object{{"nsmode", is_mode ? limits.network : "bridge"}}},
                    {"cap_drop", array{"ALL"}},
                    {"cap_add", capabilities_of(limits)},
                    {"no_new_privileges", true},
                    {"storage_opts", storage_options(limits)},
                    {"log_configuration", object{{"driver", "none"}}}};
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
