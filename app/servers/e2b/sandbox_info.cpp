#include "app/servers/e2b/sandbox_info.hpp"

#include "app/formats/text/instants.hpp"
#include "app/servers/e2b/network.hpp"

#include <boost/json/value_from.hpp>

namespace curfew::e2b {
namespace {

/// The SDKs choose their features by it.
constexpr std::string_view envd_version = "0.6.4";
/// The SDK needs an end, even for a sandbox that has none.
constexpr v1::milliseconds endless = std::chrono::years{50};

} // namespace

boost::json::object sandbox_info_of(const v1::session& session, const reloadable_settings& rules) {
  const auto& made = session.sandbox.value();
  const bool pauses = made.on_deadline != "end";
  return {{"sandboxID", session.id},
          {"templateID", made.snapshot.value_or(session.policy)},
          {"alias", session.policy},
          {"clientID", "curfew"},
          {"envdVersion", envd_version},
          {"startedAt", format_instant(session.created_at)},
          {"endAt", format_instant(session.expires_at.value_or(session.created_at + endless))},
          {"state", is_paused(session) ? "paused" : "running"},
          {"metadata", boost::json::value_from(session.metadata)},
          {"cpuCount", static_cast<std::uint64_t>(std::ceil(made.cpus))},
          {"memoryMB", made.memory >> 20U},
          {"diskSizeMB", made.disk >> 20U},
          {"lifecycle", boost::json::object{{"onTimeout", pauses ? "pause" : "kill"},
                                            {"autoResume", pauses && made.auto_resume}}},
          {"network", network_of(made)},
          {"allowInternetAccess", has_network(made, rules.policy_for(session.policy))}};
}

/// Every sandbox gets a token for its traffic, since the code interpreter's SDK sends no other with
/// its calls on contexts. Without previews, a port's host is one that never resolves, and not one
/// of E2B's.
boost::json::object info_with_access(const v1::session& session, const control_call& call) {
  const auto& [target, previews] = std::tie(call.shared.target, call.shared.previews);
  auto info = sandbox_info_of(session, *call.rules);
  info["envdAccessToken"] = sandbox_tokens(sandbox_right::access, session.id, call.key, target)[0];
  info["trafficAccessToken"] =
      sandbox_tokens(sandbox_right::traffic, session.id, call.key, target).at(0);
  info["domain"] = previews ? previews->authority : "previews-are-off.invalid";
  return info;
}

} // namespace curfew::e2b
