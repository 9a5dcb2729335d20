// How a cluster and its pods are written, and what Kubernetes cannot do.

#include "app/adapters/kubernetes/kubeconfig.hpp"
#include "app/config/setting.hpp"
#include "app/formats/text/input_error.hpp"
#include "messages/version.hpp"

#include <fmt/format.h>
#include <re2/re2.h>

namespace curfew {

void setting::complete_cluster(engine_settings& access) const {
  auto& cluster = access.kubernetes;
  if (cluster.kubeconfig.empty() && !cluster.context.empty())
    child("context").value().fail("is for a kubeconfig");
  try {
    const auto found = kubernetes::read_access(cluster);
    access.url = found.url;
    if (cluster.namespace_.empty())
      cluster.namespace_ = found.usual_namespace.empty() ? "default" : found.usual_namespace;
  } catch (const input_error& error) {
    child("kubeconfig").value_or(*this).fail(error.what());
  }
  if (!RE2::FullMatch(cluster.namespace_, "[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?"))
    child("namespace")
        .value_or(*this)
        .fail("a namespace's name has up to 63 letters in lower case, digits and dashes");
  if (cluster.guest_image.empty())
    cluster.guest_image = fmt::format("localhost/curfew:{}", version);
}

void setting::read(secret_names& value) const {
  name_list written;
  read(written);
  value.names = std::move(written.names);
}

void setting::read(std::vector<toleration>& value) const {
  if (!node_.is_array())
    fail(R"(must be a list of tables, such as [{ key = "sandboxes", operator = "Exists" }])");
  value.clear();
  for (const auto& table : elements()) {
    auto& one = value.emplace_back();
    table.read_keys(one);
    if (const auto written = table.child("effect"))
      static_cast<void>(written->choose({"NoSchedule", "PreferNoSchedule", "NoExecute"}));
    if (const auto written = table.child("operator"))
      static_cast<void>(written->choose({"Equal", "Exists"}));
    if (one.operator_ == "Exists" ? !one.value.empty() : one.key.empty())
      table.fail(R"(needs a key and perhaps a value, or operator = "Exists" and no value)");
  }
}

void fit_to_pods(const std::vector<setting>& tables, sandbox_policy& limits,
                 const reloadable_settings& rules) {
  const auto cluster = std::ranges::find_if(rules.engines, [&](const auto& one) {
    return one.second.access.type == engine_type::kubernetes && limits.allows(one.first);
  });
  if (cluster == rules.engines.end())
    return;
  const auto refuse = [&](bool is_unfit, std::string_view key, std::string_view cause) {
    for (const auto& table : tables)
      if (const auto written = table.child(key); written && is_unfit)
        written->fail(fmt::format("engines.{} is Kubernetes, {}", cluster->first, cause));
  };
  refuse(limits.pids.has_value(), "pids",
         "which has no such limit for one pod; set podPidsLimit on its nodes");
  refuse(limits.keep_for.has_value(), "keep_for", "which has no snapshots");
  refuse(limits.sleep.mode == suspend_mode::hibernate, "suspend",
         R"(which cannot hibernate; it can "freeze" and "stop")");
  refuse(limits.sudo.given != true &&
             !RE2::FullMatch(limits.user.value_or("0"), R"(root|\d{1,10}(:\d{1,10})?)"),
         "user", R"(which takes a number such as "1000", or a name with sudo = true)");
  refuse(!RE2::FullMatch(limits.network, R"([[:alnum:]]([\w.-]{0,61}[[:alnum:]])?)"), "network",
         "where this becomes a label of up to 63 letters, digits, dots, dashes and underscores");
  if (std::ranges::all_of(rules.engines, [&](const auto& one) {
        return one.second.access.type == engine_type::kubernetes || !limits.allows(one.first);
      }))
    limits.pids.reset();
}

} // namespace curfew
