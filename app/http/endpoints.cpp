#include "app/http/endpoints.hpp"

#include "app/http/pages.hpp"
#include "app/http/snapshot_stream.hpp"

namespace curfew::http {

std::span<const endpoint> endpoints() {
  static const auto all = std::to_array<endpoint>({
      {"POST", "/v1/sessions/{session_id}/signals", v1::write_signals{},
       "Write signals, all or none", "signals"},
      {"GET", "/v1/sessions/{session_id}/signals", v1::list_signals{},
       "List a session's signals, oldest first"},
      {"POST", "/v1/sessions/{session_id}/touch", v1::touch{}, "Count as activity"},
      {"POST", "/v1/sessions/{session_id}/keepalive", v1::keepalive{},
       "Restart the keepalive timer alone"},
      {"POST", "/v1/sessions/{session_id}/operations", v1::start_operation{},
       "Take a concurrency slot, and hold the idle timer off"},
      {"DELETE", "/v1/sessions/{session_id}/operations/{operation_id}", v1::end_operation{},
       "Free a concurrency slot"},
      {"GET", "/v1/sessions/{session_id}/stream", v1::continue_session{},
       "Become the session's connection"},
      {"POST", "/v1/sessions/{session_id}/resources", v1::attach_resource{},
       "Have a resource removed when the session ends"},
      {"DELETE", "/v1/sessions/{session_id}/resources", v1::detach_resource{},
       "Detach a resource without removing it"},
      {"POST", "/v1/sessions/{session_id}/exec", v1::exec{}, "Run a command in the sandbox"},
      {"GET", "/v1/sessions/{session_id}/file", v1::read_file{}, "Read a file in the sandbox"},
      {"PUT", "/v1/sessions/{session_id}/file", v1::write_file{}, "Write a file in the sandbox",
       "content", true},
      {"GET", "/v1/sessions/{session_id}/dir", v1::list_directory{},
       "List a directory in the sandbox"},
      {"GET", "/v1/sessions/{session_id}/stat", v1::stat_path{},
       "Tell what is at a path in the sandbox"},
      {"GET", "/v1/sessions/{session_id}", v1::get_session{}, "Read a session, live or ended"},
      {"DELETE", "/v1/sessions/{session_id}", v1::close_session{},
       "End a session, or tell how it ended"},
      {"POST", "/v1/sessions", v1::create_session{}, "Create a session"},
      {"GET", "/v1/sessions", v1::list_sessions{}, "List sessions, newest first"},
      {"POST", "/v1/leases/acquire", v1::acquire_lease{}, "Take a key, or wait for it"},
      {"POST", "/v1/leases/renew", v1::renew_lease{}, "Restart a lease's timer"},
      {"POST", "/v1/leases/release", v1::release_lease{}, "Give a key up"},
      {"GET", "/v1/leases/held", v1::list_leases{}, "List the leases that are held"},
      {"GET", "/v1/leases", v1::get_lease{}, "Tell who holds a key"},
      {"PUT", "/v1/decisions/{txn_id}", v1::put_decision{},
       "Record a transaction's outcome; the first wins"},
      {"GET", "/v1/decisions/{txn_id}", v1::get_decision{}, "Read a transaction's outcome"},
      {"POST", "/v1/search", v1::search{}, "Rank items by text, by a vector or by both"},
      {"POST", "/v1/retrieve", v1::retrieve{}, "Rank items by a profile"},
      {"POST", "/v1/signals", v1::record_signals{}, "Write signals that count for everybody",
       "signals"},
      {"POST", "/v1/items", v1::put_items{}, "Write items, all or none", "items"},
      {"GET", "/v1/items/{id}", v1::get_item{}, "Read an item"},
      {"DELETE", "/v1/items/{id}", v1::delete_item{}, "Forget an item and its signals"},
      {"GET", "/v1/items/{id}/signals", v1::get_item_signals{},
       "Read what an item's signals add up to"},
      {"GET", "/v1/users/{user_id}/preference", v1::get_preference{}, "Read what a user likes"},
      {"GET", "/v1/events", v1::list_events{}, "Read the event feed, or wait for it to grow"},
      {"GET", "/v1/cleanups", v1::list_cleanups{}, "List the clean-ups that are still owed"},
      {"POST", "/v1/cleanups/retry", v1::retry_cleanup{}, "Make a clean-up due now"},
      {"POST", "/v1/cleanups/abandon", v1::abandon_cleanup{}, "Give a clean-up up"},
      {"GET", "/v1/status", v1::get_status{}, "Report on the daemon"},
      {"GET", "/v1/backup", page{stream_backup, "backup", "application/octet-stream"},
       "Download a backup"},
      {"GET", "/healthz", page{health, "health", "text/plain"}, "Liveness"},
      {"GET", "/readyz", page{readiness, "readiness", "text/plain"}, "Readiness"},
      {"GET", "/metrics", page{prometheus_text, "metrics", "text/plain"}, "Prometheus metrics"},
      {"GET", "/openapi.json", page{api_description, "openapi", "application/json"},
       "This document"},
      {"GET", "/v1/cluster/snapshot", page{stream_snapshot}},
      {"GET", "/", page{dashboard_file}},
      {"GET", "/dashboard/{file}", page{dashboard_file}},
  });
  return all;
}

/// Probes and fixed files tell nothing, and a peer shows the cluster's own secret.
bool is_open_to_all(std::string_view path) {
  return path == "/healthz" || path == "/readyz" || path == "/openapi.json" || path == "/" ||
         path.starts_with("/dashboard/") || path == "/v1/cluster/snapshot";
}

} // namespace curfew::http
