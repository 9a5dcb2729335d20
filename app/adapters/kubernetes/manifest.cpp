#include "app/adapters/kubernetes/manifest.hpp"

#include "messages/linux_capabilities.hpp"

#include <boost/algorithm/string/replace.hpp>
#include <boost/json/serialize.hpp>
#include <boost/json/value_from.hpp>
#include <fmt/format.h>

namespace curfew::kubernetes {
namespace {

using boost::json::array;
using boost::json::object;

/// Kubernetes does not tell an image's own user, and `restricted` needs a number.
constexpr std::string_view usual_user = "1000";
constexpr std::int64_t user_of_own_image = 65532;

/// Curfew has this long to end a session itself, whatever the node's clock says.
constexpr std::chrono::minutes deadline_margin{1};

/// Kubernetes would put a variable in the place of `$(NAME)`.
std::string literal(const std::string& text) {
  return boost::replace_all_copy(text, "$", "$$");
}

/// Nodes overcommit their disks, as other engines do, and evict first what is past its request.
object resources_of(const sandbox_spec& spec) {
  object limits;
  object requests;
  if (spec.cpus)
    limits["cpu"] = fmt::format("{}m", spec.share().millicpus);
  if (spec.memory)
    limits["memory"] = std::to_string(spec.memory->bytes);
  if (spec.disk) {
    limits["ephemeral-storage"] = std::to_string(spec.disk->bytes);
    requests["ephemeral-storage"] = std::to_string(spec.disk->bytes / 10);
  }
  return {{"limits", limits}, {"requests", requests}};
}

object security_context(std::int64_t user, std::int64_t group, const std::set<std::string>& granted,
                        bool has_sudo) {
  return {{"runAsUser", user},
          {"runAsGroup", group},
          {"runAsNonRoot", user != 0},
          {"allowPrivilegeEscalation", has_sudo},
          {"capabilities",
           object{{"drop", array{"ALL"}}, {"add", array(granted.begin(), granted.end())}}}};
}

/// With `sudo` the guest starts as root, and becomes the user itself.
object security_context_of(const sandbox_spec& spec) {
  const bool has_sudo = spec.sudo.given == true;
  const auto granted = granted_capabilities(spec.capabilities.names, has_sudo);
  const auto user = spec.user.value_or(std::string{usual_user});
  if (has_sudo || user == "root")
    return security_context(0, 0, granted, has_sudo);
  return security_context(std::stoll(user), std::stoll(user.substr(user.find(':') + 1)), granted,
                          false);
}

object volume_mount(std::string_view volume, std::string_view path, bool is_read_only = false) {
  return {{"name", volume}, {"mountPath", path}, {"readOnly", is_read_only}};
}

std::string_view guest_directory() {
  return guest::pod_program.substr(0, guest::pod_program.rfind('/'));
}

object init_container(const sandbox_spec& spec, const kubernetes_settings& settings) {
  return {{"name", "guest"},
          {"image", settings.guest_image},
          {"imagePullPolicy", "IfNotPresent"},
          {"command", array{"/usr/bin/curfew-guest", "install", guest::pod_program}},
          {"resources", resources_of(spec)},
          {"securityContext", security_context(user_of_own_image, user_of_own_image, {}, false)},
          {"terminationMessagePolicy", "FallbackToLogsOnError"},
          {"volumeMounts", array(1, volume_mount("guest", guest_directory()))}};
}

/// Each of these answers a pod that nothing confines: the API server's Service, the node, and
/// another pod, which at least refuses.
array probe_variables(const kubernetes_settings& settings, const std::string& neighbor) {
  std::string targets = "$(KUBERNETES_SERVICE_HOST) $(KUBERNETES_SERVICE_PORT)";
  if (!settings.allow_node_traffic)
    targets += " $(CURFEW_NODE) 10250";
  if (!neighbor.empty())
    targets += fmt::format(" {} 9", neighbor);
  const object node{{"fieldRef", object{{"fieldPath", "status.hostIP"}}}};
  return {object{{"name", "CURFEW_NODE"}, {"valueFrom", node}},
          object{{"name", guest::probe_variable}, {"value", targets}}};
}

object main_container(const sandbox_spec& spec) {
  constexpr std::array<std::string_view, 3> pull_policies{"Never", "IfNotPresent", "Always"};
  array command{guest::pod_program, "pod", literal(spec.cwd.value_or("."))};
  object container{{"name", container_name},
                   {"image", spec.image},
                   {"imagePullPolicy", pull_policies.at(static_cast<std::size_t>(spec.pull))},
                   {"resources", resources_of(spec)},
                   {"securityContext", security_context_of(spec)},
                   {"terminationMessagePolicy", "FallbackToLogsOnError"},
                   {"volumeMounts", array{volume_mount("guest", guest_directory(), true),
                                          volume_mount("trust", sandboxes::trust_directory),
                                          volume_mount("shm", "/dev/shm")}}};
  if (spec.sudo.given == true)
    command.insert(command.end(), {literal(spec.user.value_or(std::string{usual_user})), "0"});
  else if (spec.cwd)
    container["workingDir"] = *spec.cwd;
  container["command"] = std::move(command);
  return container;
}

/// Shared memory may take half of the memory, as on a machine.
array volumes_for(const sandbox_spec& spec) {
  object in_memory{{"medium", "Memory"}};
  if (spec.memory)
    in_memory["sizeLimit"] = std::to_string(spec.memory->bytes / 2);
  return {object{{"name", "guest"}, {"emptyDir", object{}}},
          object{{"name", "trust"}, {"emptyDir", object{}}},
          object{{"name", "shm"}, {"emptyDir", in_memory}}};
}

void add_placement(object& pod, const sandbox_spec& spec) {
  if (spec.runtime)
    pod["runtimeClassName"] = *spec.runtime;
  pod["nodeSelector"] = boost::json::value_from(spec.pod.node_selector);
  auto& tolerations = pod["tolerations"].emplace_array();
  for (const auto& one : spec.pod.tolerations)
    tolerations.push_back(object{{"key", one.key},
                                 {"operator", one.operator_},
                                 {"value", one.value},
                                 {"effect", one.effect}});
  auto& secrets = pod["imagePullSecrets"].emplace_array();
  for (const auto& name : spec.pod.pull_secrets.names)
    secrets.push_back(object{{"name", name}});
}

/// An autoscaler that moved it would lose its files, and a mesh's proxy would be a way out.
object metadata_for(const session_id& session, const sandboxes::container_order& order) {
  return {{"name", container_of(session)},
          {"labels", object{{store_label, order.owner.text()},
                            {session_label, session.text()},
                            {warm_label, order.is_warm ? "true" : "false"},
                            {network_label, order.spec.network},
                            {"sidecar.istio.io/inject", "false"}}},
          {"annotations", object{{"cluster-autoscaler.kubernetes.io/safe-to-evict", "false"},
                                 {"karpenter.sh/do-not-disrupt", "true"},
                                 {"linkerd.io/inject", "disabled"}}}};
}

} // namespace

std::string manifest_for(const sandboxes::container_ref& container,
                         const sandboxes::container_order& order,
                         const kubernetes_settings& settings, const std::string& neighbor) {
  const auto& spec = order.spec;
  auto sandbox = main_container(spec);
  // A container that is started again has none of its files.
  object pod{{"restartPolicy", "Never"},
             {"terminationGracePeriodSeconds", 1},
             {"hostname", container.session.text().substr(0, 12)},
             {"automountServiceAccountToken", false},
             {"enableServiceLinks", false},
             {"securityContext", object{{"seccompProfile", object{{"type", "RuntimeDefault"}}}}},
             {"volumes", volumes_for(spec)}};
  if (spec.network == "none") {
    sandbox["env"] = probe_variables(settings, neighbor);
    // So that a look-up fails at once, and does not wait for a server that it cannot reach.
    pod["dnsPolicy"] = "None";
    pod["dnsConfig"] = object{{"nameservers", array{"127.0.0.1"}}};
  }
  pod["initContainers"].emplace_array().push_back(init_container(spec, settings));
  pod["containers"].emplace_array().push_back(std::move(sandbox));
  add_placement(pod, spec);
  if (const auto seconds = deadline_for(container.needed_until, system_time()))
    pod["activeDeadlineSeconds"] = *seconds;
  return serialize(object{{"apiVersion", "v1"},
                          {"kind", "Pod"},
                          {"metadata", metadata_for(container.session, order)},
                          {"spec", std::move(pod)}});
}

std::optional<std::int64_t> deadline_for(wall_time needed_until, v1::instant started) {
  if (needed_until == wall_time::max())
    return std::nullopt;
  const auto span = std::max(publish(needed_until) - started, v1::milliseconds{}) + deadline_margin;
  return std::min<std::int64_t>(std::chrono::ceil<std::chrono::seconds>(span).count(), INT32_MAX);
}

v1::instant system_time() {
  return std::chrono::floor<v1::milliseconds>(std::chrono::system_clock::now());
}

} // namespace curfew::kubernetes
