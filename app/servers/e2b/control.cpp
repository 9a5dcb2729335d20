#include "app/servers/e2b/control.hpp"
#include "app/servers/http/target.hpp"

#include <boost/url/pct_string_view.hpp>

namespace curfew::e2b {
namespace {

struct control_route {
  std::string_view method;
  /// Without a version.
  std::string_view path;
  task<> (*serve)(control_call& call);
};

constexpr auto control_routes = std::to_array<control_route>({
    {"POST", "/sandboxes", create_sandbox},
    {"GET", "/sandboxes", list_sandboxes},
    {"GET", "/sandboxes/{id}", describe_sandbox},
    {"DELETE", "/sandboxes/{id}", kill_sandbox},
    {"POST", "/sandboxes/{id}/connect", connect_to_sandbox},
    {"POST", "/sandboxes/{id}/resume", connect_to_sandbox},
    {"POST", "/sandboxes/{id}/pause", pause_sandbox},
    {"POST", "/sandboxes/{id}/timeout", set_timeout},
    {"POST", "/sandboxes/{id}/fork", fork_sandbox},
    {"PUT", "/sandboxes/{id}/network", update_network},
    {"GET", "/sandboxes/{id}/metrics", list_metrics},
    {"POST", "/sandboxes/{id}/snapshots", create_snapshot},
    {"GET", "/snapshots", list_snapshots},
    {"POST", "/templates", request_build},
    {"POST", "/templates/tags", assign_tags},
    {"DELETE", "/templates/tags", remove_tags},
    {"GET", "/templates/aliases/{id}", find_alias},
    {"DELETE", "/templates/{id}", delete_template},
    {"GET", "/templates/{id}/tags", list_tags},
    {"GET", "/templates/{id}/files/{hash}", offer_upload},
    {"POST", "/templates/{id}/builds/{build}", start_build},
    {"GET", "/templates/{id}/builds/{build}/status", report_build},
    {"POST", "/secrets", create_secret},
    {"GET", "/secrets", list_secrets},
    {"GET", "/secrets/{id}", describe_secret},
    {"POST", "/secrets/{id}", update_secret},
    {"DELETE", "/secrets/{id}", delete_secret},
});

/// The path's fields, decoded, if it fits the pattern.
std::optional<std::vector<std::string>> match(std::string_view pattern, std::string_view path) {
  std::vector<std::string> found;
  const auto capture = [&](std::string_view, std::string_view text) {
    found.push_back(boost::urls::pct_string_view{text}.decode());
  };
  if (!boost::urls::make_pct_string_view(path) || !http::match(pattern, path, capture))
    return std::nullopt;
  return found;
}

} // namespace

task<> serve_control(shared_state& shared, sdk_client& client) {
  auto path = client.path();
  if (const auto secret = match("/uploads/{secret}", path); secret && client.method() == "PUT")
    co_return co_await take_upload(shared, client, secret->front());
  control_call call{shared, client};
  path.remove_prefix(path.starts_with("/v2/") || path.starts_with("/v3/") ? 3 : 0);
  for (const auto& route : control_routes)
    if (auto found = route.method == client.method() ? match(route.path, path) : std::nullopt) {
      call.subjects = std::move(*found);
      co_return co_await route.serve(call);
    }
  if (path.starts_with("/volume"))
    throw problem_error{not_supported("Curfew has no volumes; a snapshot keeps a sandbox's files")};
  throw problem_error{
      not_supported(fmt::format("Curfew does not serve {} {}", client.method(), client.path()))};
}

} // namespace curfew::e2b
