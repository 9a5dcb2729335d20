#include "app/adapters/kubernetes/pod.hpp"

#include "app/adapters/kubernetes/manifest.hpp"
#include "app/formats/text/instants.hpp"
#include "app/formats/text/printable.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/algorithm/string/trim.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

namespace curfew::kubernetes {
namespace {

using boost::json::value;

/// Null if the list has none with that `key`.
const value& entry_in(const value& described, std::string_view list, std::string_view key,
                      std::string_view name) {
  for (const auto& one : list_at(described, list))
    if (text_at(one, key) == name)
      return one;
  return value_at(described, "/none");
}

/// As Kubernetes gives them in many places.
std::string reason_in(const value& status) {
  constexpr std::size_t longest = 1000;
  const auto message = boost::trim_copy(text_at(status, "/message")).substr(0, longest);
  return printable(text_at(status, "/reason") + (message.empty() ? "" : ": " + message));
}

/// Of the guest's init container until that has succeeded, and then of the sandbox.
const value& state_in(const value& described) {
  const auto& init = entry_in(described, "/status/initContainerStatuses", "/name", "guest");
  if (!init.is_null() && value_at(init, "/state/terminated/exitCode") != 0)
    return value_at(init, "/state");
  return value_at(entry_in(described, "/status/containerStatuses", "/name", container_name),
                  "/state");
}

std::optional<death_cause> end_of(const value& described, bool is_being_deleted) {
  const auto& status = value_at(described, "/status");
  const auto phase = text_at(status, "/phase");
  const auto& ended = value_at(state_in(described), "/terminated");
  // The reason comes only with the phase, which a container that a webhook has added can hold up.
  const bool is_held_up = !ended.is_null() && list_at(status, "/containerStatuses").size() > 1;
  if (!is_being_deleted && phase != "Failed" && phase != "Succeeded" && !is_held_up)
    return std::nullopt;
  const auto reason = text_at(status, "/reason");
  if (reason == "DeadlineExceeded")
    return causes::timed_out("its pod has reached its own deadline");
  // The kubelet has turned it away or out.
  if (!reason.empty())
    return causes::evicted("its pod was evicted by its node: " + reason_in(status));
  if (const auto& disruption = entry_in(status, "/conditions", "/type", "DisruptionTarget");
      text_at(disruption, "/status") == "True")
    return causes::evicted("its pod was evicted: " + reason_in(disruption));
  if (is_being_deleted)
    return causes::removed("something other than Curfew deleted its pod");
  if (text_at(ended, "/reason") == "OOMKilled")
    return causes::out_of_memory("its pod has died for want of memory");
  return causes::killed(fmt::format("its pod has died with exit code {}: {}",
                                    serialize(value_at(ended, "/exitCode")), reason_in(ended)));
}

std::pair<pod::phase, std::string> progress_of(const value& described) {
  using enum pod::phase;
  const auto& state = state_in(described);
  const auto& sandbox = entry_in(described, "/status/containerStatuses", "/name", container_name);
  if (!value_at(sandbox, "/state/running").is_null())
    return {running, ""};
  const auto& waiting = value_at(state, "/waiting");
  // The kubelet allows itself only so many pulls a second, and tries again.
  if (const auto reason = text_at(waiting, "/reason");
      !reason.empty() && reason != "PodInitializing" && reason != "ContainerCreating" &&
      text_at(waiting, "/message").find("pull QPS exceeded") == std::string::npos)
    return {cannot_start, reason_in(waiting)};
  if (!text_at(described, "/spec/nodeName").empty())
    return {starting, ""};
  const auto& scheduled = entry_in(described, "/status/conditions", "/type", "PodScheduled");
  if (text_at(scheduled, "/reason") == "Unschedulable")
    return {unschedulable, reason_in(scheduled)};
  return {submitted, ""};
}

} // namespace

pod pod::in(const value& described) {
  const auto label = [&](std::string_view name) {
    return text_at(described, fmt::format("/metadata/labels/{}", name));
  };
  const auto image = text_at(
      entry_in(described, "/status/containerStatuses", "/name", container_name), "/imageID");
  pod found{.uid = text_at(described, "/metadata/uid"),
            .store = label(store_label),
            .session = label(session_label),
            .is_warm = label(warm_label) == "true",
            .sleep = label(sleep_label),
            .is_being_deleted = !text_at(described, "/metadata/deletionTimestamp").empty(),
            .address = text_at(described, "/status/podIP"),
            .image_id = image.substr(image.find('@') + 1),
            .started_at = parse_instant(text_at(described, "/status/startTime"))};
  if (const auto* seconds = value_at(described, "/spec/activeDeadlineSeconds").if_int64())
    found.deadline = *seconds;
  std::tie(found.stage, found.cause) = progress_of(described);
  if (auto end = end_of(described, found.is_being_deleted)) {
    found.stage = phase::over;
    found.cause_code = std::move(end->code);
    found.cause = std::move(end->detail);
  }
  return found;
}

} // namespace curfew::kubernetes
