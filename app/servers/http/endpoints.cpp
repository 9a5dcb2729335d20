#include "app/servers/http/endpoints.hpp"

#include "app/servers/http/mcp_route.hpp"
#include "app/servers/http/pages.hpp"
#include "app/servers/http/snapshot_stream.hpp"
#include "messages/operations.hpp"

namespace curfew::http {

namespace {

std::vector<endpoint> all_pages() {
  constexpr bool open_to_all = false;
  return {
      {page{stream_backup, "backup", "application/octet-stream"},
       "Download a backup",
       {.method = "GET", .path = "/v1/backup", .streams = true}},
      {page{health, "health", "text/plain"}, "Liveness", {"GET", "/healthz"}, open_to_all},
      {page{readiness, "readiness", "text/plain", "Why it is not ready"},
       "Readiness",
       {"GET", "/readyz"},
       open_to_all},
      {page{leadership, "leadership", "text/plain", "It does not lead"},
       "Whether this node leads, for a proxy in front of a cluster",
       {"GET", "/leaderz"},
       open_to_all},
      {page{prometheus_text, "metrics", "text/plain"}, "Prometheus metrics", {"GET", "/metrics"}},
      {page{api_description, "openapi", "application/json"},
       "This document",
       {"GET", "/openapi.json"},
       open_to_all},
      {page{stream_snapshot},
       "",
       {.method = "GET", .path = "/v1/cluster/snapshot", .streams = true},
       open_to_all},
      {page{send_keys}, "", {"GET", "/v1/cluster/keys"}, open_to_all},
      {page{serve_mcp}, "", {"POST", "/mcp"}},
      {page{dashboard_file}, "", {"GET", "/"}, open_to_all},
      {page{dashboard_file}, "", {"GET", "/dashboard/{file}"}, open_to_all},
  };
}

} // namespace

std::span<const endpoint> endpoints() {
  static const auto all = [] {
    std::vector<endpoint> result;
    boost::mp11::mp_for_each<v1::request>([&](v1::request blank) {
      if (const auto& row = spec_of(blank); !row.route.method.empty())
        result.push_back({std::move(blank), row.summary, row.route});
    });
    std::ranges::move(all_pages(), std::back_inserter(result));
    return result;
  }();
  return all;
}

} // namespace curfew::http
