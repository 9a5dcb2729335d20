#include "app/servers/e2b/control.hpp"

#include <boost/algorithm/string/split.hpp>
#include <boost/url/pct_string_view.hpp>

namespace curfew::e2b {
namespace {

struct control_route {
  std::string_view method;
  /// Without a version. A star stands for any segment.
  std::string_view path;
  task<> (*serve)(control_call& call);
};

constexpr auto control_routes = std::to_array<control_route>({
    {"POST", "/sandboxes", create_sandbox},
    {"GET", "/sandboxes", list_sandboxes},
    {"GET", "/sandboxes/*", describe_sandbox},
    {"DELETE", "/sandboxes/*", kill_sandbox},
    {"POST", "/sandboxes/*/connect", connect_to_sandbox},
    {"POST", "/sandboxes/*/resume", connect_to_sandbox},
    {"POST", "/sandboxes/*/pause", pause_sandbox},
    {"POST", "/sandboxes/*/timeout", set_timeout},
    {"POST", "/sandboxes/*/fork", fork_sandbox},
    {"PUT", "/sandboxes/*/network", update_network},
    {"GET", "/sandboxes/*/metrics", list_metrics},
    {"POST", "/sandboxes/*/snapshots", create_snapshot},
    {"GET", "/snapshots", list_snapshots},
    {"POST", "/templates", request_build},
    {"POST", "/templates/tags", assign_tags},
    {"DELETE", "/templates/tags", remove_tags},
    {"GET", "/templates/aliases/*", find_alias},
    {"DELETE", "/templates/*", delete_template},
    {"GET", "/templates/*/tags", list_tags},
    {"GET", "/templates/*/files/*", offer_upload},
    {"POST", "/templates/*/builds/*", start_build},
    {"GET", "/templates/*/builds/*/status", report_build},
    {"POST", "/secrets", create_secret},
    {"GET", "/secrets", list_secrets},
    {"GET", "/secrets/*", describe_secret},
    {"POST", "/secrets/*", update_secret},
    {"DELETE", "/secrets/*", delete_secret},
});

std::vector<std::string> segments_of(std::string_view path) {
  std::vector<std::string> all;
  return boost::split(all, path, [](char next) { return next == '/'; });
}

/// What its stars stand for, decoded.
std::optional<std::vector<std::string>> match(std::string_view pattern, std::string_view path) {
  const auto wanted = segments_of(pattern);
  const auto given = segments_of(path);
  if (wanted.size() != given.size())
    return std::nullopt;
  std::vector<std::string> found;
  for (std::size_t next = 0; next < wanted.size(); ++next)
    if (const auto encoded = boost::urls::make_pct_string_view(given[next]);
        wanted[next] == "*" && encoded && !encoded->empty())
      found.push_back(encoded->decode());
    else if (wanted[next] != given[next] || wanted[next] == "*")
      return std::nullopt;
  return found;
}

} // namespace

task<> serve_control(shared_state& shared, sdk_client& client) {
  auto path = client.path();
  if (const auto secret = match("/uploads/*", path); secret && client.method() == "PUT")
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
