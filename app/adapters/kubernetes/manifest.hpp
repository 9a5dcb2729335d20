// The pod that a sandbox is.

#pragma once

#include "app/adapters/sandbox/backend.hpp"
#include "messages/guest/calls.hpp"

namespace curfew::kubernetes {

constexpr std::string_view container_name = "sandbox";

using sandboxes::session_label;
using sandboxes::store_label;
using sandboxes::warm_label;

/// The policy's `network`, for NetworkPolicies to select by.
constexpr std::string_view network_label = "curfew.network";
/// "frozen" or "stopped", from before its processes are until after they run again. A daemon that
/// finds a suspension unfinished in the log repeats it.
constexpr std::string_view sleep_label = "curfew.sleep";

/// `neighbor` is the address of another pod, if there is one.
std::string manifest_for(const sandboxes::container_ref& container,
                         const sandboxes::container_order& order,
                         const kubernetes_settings& settings, const std::string& neighbor);

/// The `activeDeadlineSeconds` of a pod that has started then. Nothing if it is needed for ever.
std::optional<std::int64_t> deadline_for(wall_time needed_until, v1::instant started);

v1::instant system_time();

} // namespace curfew::kubernetes
