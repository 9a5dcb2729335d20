// Every operation, once. Dispatch, authorization, backpressure, the HTTP routes, the OpenAPI
// document and the CAF gateway all go by this table. A request's reply and limits stand with its
// fields.

#pragma once

#include "messages/operation.hpp"
#include "messages/v1/protocol.hpp"

#include <stdexcept>

namespace curfew {

template <class Request>
operation has_no_row_in_the_table() = delete;

template <class Request>
inline constexpr operation spec = has_no_row_in_the_table<Request>();

// clang-format off

// Sessions.

template <> inline constexpr operation spec<v1::create_session>{
  .summary = "Create a session",
  .notes =
      "The same `agent_id` and `nonce` get the same session again, with 200. Timers may only "
      "shorten the policy's. Without `policy` it gets `default`, or else the token's only policy, "
      "or its only one with a sandbox. With `wait_ms`, room gathers for a large sandbox, and other "
      "tenants' waiting creates give way to it for up to 10 s. One that can never fit is refused "
      "at once. A client that hangs up before its turn leaves nothing behind.",
  .served_by = server::supervisor, .open_to = role::agent, .scope = scope::tenant,
  .backpressure = true, .on_hangup = hangup::disconnects,
  .route = {"POST", "/v1/sessions", 201}};

template <> inline constexpr operation spec<v1::get_session>{
  .summary = "Read a session, live or ended",
  .served_by = server::session, .open_to = role::agent,
  .route = {"GET", "/v1/sessions/{session_id}"}};

template <> inline constexpr operation spec<v1::list_sessions>{
  .summary = "List sessions, newest first",
  .notes =
      "`id_prefix` takes four or more hex digits. Pending sessions are listed only with "
      "`state=pending`. `order=ended` lists those that have ended, the latest to end first.",
  .via = server::supervisor, .served_by = server::archive, .open_to = role::agent,
  .scope = scope::filter,
  .route = {"GET", "/v1/sessions"}};

template <> inline constexpr operation spec<v1::close_session>{
  .summary = "End a session, or tell how it ended",
  .served_by = server::session, .open_to = role::agent,
  .route = {"DELETE", "/v1/sessions/{session_id}"}};

template <> inline constexpr operation spec<v1::touch>{
  .summary = "Count as activity",
  .served_by = server::session, .open_to = role::agent,
  .route = {"POST", "/v1/sessions/{session_id}/touch"}};

template <> inline constexpr operation spec<v1::keepalive>{
  .summary = "Restart the keepalive timer alone",
  .served_by = server::session, .open_to = role::agent,
  .route = {"POST", "/v1/sessions/{session_id}/keepalive"}};

template <> inline constexpr operation spec<v1::write_signals>{
  .summary = "Write signals, all or none",
  .notes =
      "A signal is not written again if its `nonce` is among the session's last 128, or in its "
      "latest batch. Each signal takes a token of the `rate_limit`, whose bucket a restart does "
      "not refill. A batch larger than `burst` gets `invalid_request`. `rejections` counts the "
      "signals that were refused with `policy_violation`, `limit_reached` or `rate_limited`.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .route = {"POST", "/v1/sessions/{session_id}/signals", 200, "signals"}};

template <> inline constexpr operation spec<v1::list_signals>{
  .summary = "List a session's signals, oldest first",
  .via = server::session, .served_by = server::archive, .open_to = role::agent,
  .route = {"GET", "/v1/sessions/{session_id}/signals"}};

template <> inline constexpr operation spec<v1::start_operation>{
  .summary = "Take a concurrency slot, and hold the idle timer off",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .route = {"POST", "/v1/sessions/{session_id}/operations", 201}};

template <> inline constexpr operation spec<v1::end_operation>{
  .summary = "Free a concurrency slot",
  .served_by = server::session, .open_to = role::agent,
  .route = {"DELETE", "/v1/sessions/{session_id}/operations/{operation_id}", 204}};

template <> inline constexpr operation spec<v1::continue_session>{
  .summary = "Become the session's connection",
  .notes =
      "The last client to connect wins. The connection is lost when its socket closes, or when "
      "heartbeats go unacknowledged for a minute. `superseded` and `ended` have an event id, and a "
      "reconnect with that as Last-Event-ID gets 204, which stops an EventSource.",
  .served_by = server::session, .open_to = role::agent, .on_hangup = hangup::disconnects,
  .route = {.method = "GET", .path = "/v1/sessions/{session_id}/stream", .streams = true}};

// Resources and their clean-ups.

template <> inline constexpr operation spec<v1::attach_resource>{
  .summary = "Have a resource removed when the session ends",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .route = {"POST", "/v1/sessions/{session_id}/resources", 201}};

template <> inline constexpr operation spec<v1::detach_resource>{
  .summary = "Detach a resource without removing it",
  .served_by = server::session, .open_to = role::agent,
  .route = {"DELETE", "/v1/sessions/{session_id}/resources", 204}};

template <> inline constexpr operation spec<v1::list_cleanups>{
  .summary = "List the clean-ups that are still owed",
  .served_by = server::archive,
  .route = {"GET", "/v1/cleanups"}};

template <> inline constexpr operation spec<v1::retry_cleanup>{
  .summary = "Make a clean-up due now",
  .via = server::archive, .served_by = server::cleanup,
  .route = {"POST", "/v1/cleanups/retry"}};

template <> inline constexpr operation spec<v1::abandon_cleanup>{
  .summary = "Give a clean-up up",
  .notes = "An attempt that is running is left to finish, and the id stays taken until then.",
  .via = server::archive, .served_by = server::cleanup,
  .route = {"POST", "/v1/cleanups/abandon"}};

// Leases and decisions.

template <> inline constexpr operation spec<v1::acquire_lease>{
  .summary = "Take a key, or wait for it",
  .notes =
      "A key that is held is refused even to its `owner`, unless the request has the holder's "
      "`session_id` and `nonce` and comes from the same agent. A waiter is skipped if its client "
      "has gone or its session has ended. The queue does not survive a restart.",
  .served_by = server::leases, .open_to = role::agent, .scope = scope::tenant, .backpressure = true,
  .on_hangup = hangup::ends_wait,
  .route = {"POST", "/v1/leases/acquire"}};

template <> inline constexpr operation spec<v1::renew_lease>{
  .summary = "Restart a lease's timer",
  .served_by = server::leases, .open_to = role::agent, .scope = scope::tenant,
  .route = {"POST", "/v1/leases/renew"}};

template <> inline constexpr operation spec<v1::release_lease>{
  .summary = "Give a key up",
  .served_by = server::leases, .open_to = role::agent, .scope = scope::tenant,
  .route = {"POST", "/v1/leases/release", 204}};

template <> inline constexpr operation spec<v1::break_lease>{
  .summary = "Take a key away from its holder",
  .served_by = server::leases, .open_to = role::tenant, .scope = scope::tenant,
  .route = {"POST", "/v1/leases/break", 204}};

template <> inline constexpr operation spec<v1::get_lease>{
  .summary = "Tell who holds a key",
  .via = server::leases, .served_by = server::archive, .open_to = role::agent,
  .scope = scope::tenant,
  .route = {"GET", "/v1/leases"}};

template <> inline constexpr operation spec<v1::list_leases>{
  .summary = "List the leases that are held",
  .notes = "It can miss a lease whose renewal is still being logged at its deadline.",
  .served_by = server::archive, .open_to = role::tenant, .scope = scope::filter,
  .route = {"GET", "/v1/leases/held"}};

template <> inline constexpr operation spec<v1::put_decision>{
  .summary = "Record a transaction's outcome; the first wins",
  .served_by = server::decisions, .backpressure = true,
  .route = {"PUT", "/v1/decisions/{txn_id}"}};

template <> inline constexpr operation spec<v1::get_decision>{
  .summary = "Read a transaction's outcome",
  .served_by = server::decisions,
  .route = {"GET", "/v1/decisions/{txn_id}"}};

// Items and queries.

template <> inline constexpr operation spec<v1::put_items>{
  .summary = "Write items, all or none",
  .notes =
      "A write replaces the item, but keeps its signals and its `created_at`. To change the "
      "embeddings' dimension, first delete each item that has one, or write it again without. The "
      "first embedding of a new dimension makes Curfew forget all preferences.",
  .served_by = server::catalog, .backpressure = true,
  .route = {"POST", "/v1/items", 200, "items"}};

template <> inline constexpr operation spec<v1::get_item>{
  .summary = "Read an item",
  .served_by = server::archive, .open_to = role::agent, .scope = scope::catalog,
  .route = {"GET", "/v1/items/{id}"}};

template <> inline constexpr operation spec<v1::delete_item>{
  .summary = "Forget an item and its signals",
  .served_by = server::catalog, .backpressure = true, .frees_room = true,
  .route = {"DELETE", "/v1/items/{id}", 204}};

template <> inline constexpr operation spec<v1::record_signals>{
  .summary = "Write signals that count for everybody",
  .notes =
      "`at` may lie in the past, or up to 5 minutes ahead. A signal with a `user_id` is one step "
      "of that user's preference, or part of one if its weight is below 1. A first step needs a "
      "weight of 0.5. A signal that is older than the user's latest counts half for each half-life "
      "between the two. A preference from negative signals alone is replaced by the first positive "
      "one, and seven steps that point the other way turn any preference round.",
  .served_by = server::catalog, .backpressure = true,
  .route = {"POST", "/v1/signals", 200, "signals"}};

template <> inline constexpr operation spec<v1::get_item_signals>{
  .summary = "Read what an item's signals add up to",
  .notes =
      "A signal can count for up to a minute too long in the window of 1 h, a quarter of an hour "
      "in 24 h, and an hour in 7 d.",
  .served_by = server::archive, .open_to = role::agent, .scope = scope::catalog,
  .route = {"GET", "/v1/items/{id}/signals"}};

template <> inline constexpr operation spec<v1::get_preference>{
  .summary = "Read what a user likes",
  .served_by = server::archive, .open_to = role::tenant, .scope = scope::tenant,
  .route = {"GET", "/v1/users/{user_id}/preference"}};

template <> inline constexpr operation spec<v1::retrieve>{
  .summary = "Rank items by a profile",
  .notes =
      "With over 2,000 items, the source `signals` uses a leaderboard and the items that have had "
      "a signal since. An item that rises only because others fade can be missed for 1 s in the "
      "window of 1 h and 10 s in the others, plus 10 s for each million items. Without a "
      "preference or a direction, `for_you` ranks as `popular` does. The newest items fill a short "
      "page.",
  .served_by = server::queries, .open_to = role::agent, .scope = scope::filter,
  .on_hangup = hangup::drops,
  .route = {"POST", "/v1/retrieve"}};

template <> inline constexpr operation spec<v1::search>{
  .summary = "Rank items by text, by a vector or by both",
  .notes =
      "An item matches if it has any of the words, of which the 256 most telling count. BM25 has "
      "k1 = 1.2 and b = 0.75, and a word in the title counts twice. With text and a vector, "
      "relevance is the sum of 1 / (60 + rank) over both lists. The score adds the best relevance "
      "times these boosts: `signal_weight` * l / (l + 3), where l = ln(1 + popularity); "
      "`user_weight` and `session_weight` times the cosine with the preference and the direction; "
      "and the session's net weight for the item, within 1 either way, times `session_weight` if "
      "it is positive and times 2 if not. Ties go to the newer item, and then to the lower id.",
  .served_by = server::queries, .open_to = role::agent, .scope = scope::filter,
  .on_hangup = hangup::drops,
  .route = {"POST", "/v1/search"}};

template <> inline constexpr operation spec<v1::subscribe_load>{
  .summary = "Be told of each change of the degradation level",
  .served_by = server::load, .on_hangup = hangup::disconnects};

template <> inline constexpr operation spec<v1::unsubscribe_load>{
  .summary = "Stop being told of the degradation level",
  .served_by = server::load, .on_hangup = hangup::disconnects};

// Sandboxes.

template <> inline constexpr operation spec<v1::exec>{
  .summary = "Run a command in the sandbox",
  .notes =
      "Of each stream the first 1 MiB is kept, and of one that was cut also the last 64 KiB. A "
      "command that cannot start exits with 126 or 127. At its timeout it is killed with all that "
      "it has started, known by parent, Unix session and CURFEW_EXEC_ID. Without a `nonce`, that "
      "also happens when its client leaves or the daemon stops. What a finished command has left "
      "running lives on, and its output is dropped after 0.1 s. The same `nonce` with another "
      "request gets `conflict`. A sandbox keeps 4 MiB of output for repeats, and beyond that a "
      "repeat gets only the exit code and `truncated`.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .on_hangup = hangup::cancels, .in_sandbox = sandbox_work::command,
  .route = {"POST", "/v1/sessions/{session_id}/exec"}};

template <> inline constexpr operation spec<v1::cancel_exec>{
  .summary = "Kill the command that has this nonce",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::process,
  .route = {"DELETE", "/v1/sessions/{session_id}/exec", 204}};

template <> inline constexpr operation spec<v1::read_file>{
  .summary = "Read a file in the sandbox",
  .notes =
      "A read that fails never looks whole. A file of up to 16 MiB, or an archive of up to 1 MiB, "
      "then gets `sandbox_failed`, and a larger response is cut off before its last chunk.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::file, .transfers = true,
  .route = {"GET", "/v1/sessions/{session_id}/file"}};

template <> inline constexpr operation spec<v1::write_file>{
  .summary = "Write a file in the sandbox",
  .notes =
      "It makes missing directories, and happens whole or not at all, so the disk needs room for "
      "both contents. A file keeps its owner, permissions and links, and a new one has 644. Where "
      "a rename would change those, the content is copied in, which a program in the sandbox could "
      "see. `metadata` becomes the extended attributes user.e2b.KEY.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::file, .transfers = true,
  .route = {"PUT", "/v1/sessions/{session_id}/file", 204, "content", /*raw=*/true}};

template <> inline constexpr operation spec<v1::edit_file>{
  .summary = "Replace a piece of text in a file in the sandbox",
  .notes =
      "`old_text` must be in the file exactly once, unless `replace_all` is set. In a file whose "
      "lines end in CRLF, a line feed in either text stands for that.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::file,
  .route = {"POST", "/v1/sessions/{session_id}/edit"}};

template <> inline constexpr operation spec<v1::list_directory>{
  .summary = "List a directory in the sandbox",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::file,
  .route = {"GET", "/v1/sessions/{session_id}/dir"}};

template <> inline constexpr operation spec<v1::stat_path>{
  .summary = "Tell what is at a path in the sandbox",
  .notes = "This, a move and a removal act on a symbolic link itself. Other calls follow it.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::file,
  .route = {"GET", "/v1/sessions/{session_id}/stat"}};

template <> inline constexpr operation spec<v1::make_directory>{
  .summary = "Make a directory in the sandbox, and those above it",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::file,
  .route = {.method = "POST", .path = "/v1/sessions/{session_id}/dir", .status = 204,
            .in_query = true}};

template <> inline constexpr operation spec<v1::remove_path>{
  .summary = "Remove a file or a directory in the sandbox",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::file,
  .route = {"DELETE", "/v1/sessions/{session_id}/file", 204}};

template <> inline constexpr operation spec<v1::move_path>{
  .summary = "Move a file or a directory in the sandbox",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::file,
  .route = {"POST", "/v1/sessions/{session_id}/move", 204}};

template <> inline constexpr operation spec<v1::read_archive>{
  .summary = "Read a directory in the sandbox as a tar archive",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::file, .transfers = true,
  .route = {"GET", "/v1/sessions/{session_id}/archive"}};

template <> inline constexpr operation spec<v1::write_archive>{
  .summary = "Unpack a tar archive into a directory in the sandbox",
  .notes =
      "gzip may have compressed it. Its files keep their permissions, times and links, belong to "
      "the user who unpacks it, and lose the set-id bits. An entry is refused if it is a device, "
      "or would lead out of the directory or through a link. The entries before it stay.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::file, .transfers = true,
  .route = {"PUT", "/v1/sessions/{session_id}/archive", 204, "content", /*raw=*/true}};

template <> inline constexpr operation spec<v1::get_user>{
  .summary = "Tell a sandbox user's name, home and working directory",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::process,
  .route = {"GET", "/v1/sessions/{session_id}/user"}};

template <> inline constexpr operation spec<v1::watch_directory>{
  .summary = "Begin to watch a directory in the sandbox",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::file};

template <> inline constexpr operation spec<v1::read_changes>{
  .summary = "Take the changes that a watcher has seen, or wait for some",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .on_hangup = hangup::ends_wait, .in_sandbox = sandbox_work::process};

// Processes.

template <> inline constexpr operation spec<v1::start_process>{
  .summary = "Start a command in the sandbox's background",
  .notes =
      "The same `nonce` gives the first process again. `KILL` and the timeout kill all that it has "
      "started, unless `timeout_kills` is `process`. If a signal has killed it, its `exit_code` is "
      "128 plus that number. The sandbox remembers the last 128 that have exited.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::process,
  .route = {"POST", "/v1/sessions/{session_id}/processes", 201}};

template <> inline constexpr operation spec<v1::list_processes>{
  .summary = "List the sandbox's background processes, oldest first",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::process,
  .route = {"GET", "/v1/sessions/{session_id}/processes"}};

template <> inline constexpr operation spec<v1::get_process>{
  .summary = "Read a process, or wait for it to exit",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .on_hangup = hangup::ends_wait, .in_sandbox = sandbox_work::process,
  .route = {"GET", "/v1/sessions/{session_id}/processes/{process_id}"}};

template <> inline constexpr operation spec<v1::read_output>{
  .summary = "Read a process's output, or wait for more",
  .notes =
      "`data` is base64. The sandbox keeps 1 MiB for each process, and for all together 8 MiB or "
      "an eighth of its memory. Those that have printed the most lose theirs first. With Accept: "
      "text/event-stream each page is an event, and Last-Event-ID resumes the stream.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .on_hangup = hangup::ends_wait, .in_sandbox = sandbox_work::process,
  .route = {"GET", "/v1/sessions/{session_id}/processes/{process_id}/output"}};

template <> inline constexpr operation spec<v1::write_input>{
  .summary = "Write to a process's input",
  .notes =
      "`close` ends the input, or types Ctrl-D in a terminal. A closed input gives `conflict`, and "
      "so does a process that reads nothing for `sandbox.timeout`, with `bytes_taken`. A sandbox's "
      "processes may have 32 MiB of input waiting.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .on_hangup = hangup::drops, .in_sandbox = sandbox_work::process,
  .route = {"POST", "/v1/sessions/{session_id}/processes/{process_id}/input", 204, "content",
            /*raw=*/true}};

template <> inline constexpr operation spec<v1::signal_process>{
  .summary = "Send a signal to a process",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::process,
  .route = {"POST", "/v1/sessions/{session_id}/processes/{process_id}/signal", 204}};

template <> inline constexpr operation spec<v1::resize_terminal>{
  .summary = "Change the size of a process's terminal",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::process,
  .route = {"POST", "/v1/sessions/{session_id}/processes/{process_id}/resize", 204}};

// The code interpreter.

template <> inline constexpr operation spec<v1::run_code>{
  .summary = "Run code in the sandbox's interpreter, which keeps its variables",
  .notes =
      "An exception is the answer's `error`. Curfew's own names for one are ExitStatus for bash, "
      "TimeoutError, and KernelDied, which loses the variables. A cell that ignores an interrupt "
      "for 10 s loses its kernel. A cell may have 4 MiB, each stream 1 MiB, its results 16 MiB, "
      "and a table in `data` 500,000 cells. A sandbox may have 64 contexts.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .on_hangup = hangup::cancels, .in_sandbox = sandbox_work::command,
  .route = {"POST", "/v1/sessions/{session_id}/code"}};

template <> inline constexpr operation spec<v1::create_context>{
  .summary = "Start a further interpreter, with variables of its own",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::process,
  .route = {"POST", "/v1/sessions/{session_id}/contexts", 201}};

template <> inline constexpr operation spec<v1::list_contexts>{
  .summary = "List the contexts that code can run in",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::process,
  .route = {"GET", "/v1/sessions/{session_id}/contexts"}};

template <> inline constexpr operation spec<v1::restart_context>{
  .summary = "Start a context anew, without its variables",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::process,
  .route = {"POST", "/v1/sessions/{session_id}/contexts/{context_id}/restart"}};

template <> inline constexpr operation spec<v1::delete_context>{
  .summary = "End a context",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::process,
  .route = {"DELETE", "/v1/sessions/{session_id}/contexts/{context_id}", 204}};

// Previews.

template <> inline constexpr operation spec<v1::open_port>{
  .summary = "Get a URL for a port in the sandbox",
  .notes =
      "A session may have 32, and a port that is open keeps its URL. The server gets the request's "
      "Host, or the session's `preview_host`, and X-Forwarded-For, -Host and -Proto. A visitor "
      "gets 502 if nothing listens, after headers of over 64 KiB, or after 100 interim responses. "
      "Set-Cookie loses its Domain, and a header with one of the daemon's tokens is removed.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .route = {"POST", "/v1/sessions/{session_id}/ports", 201}};

template <> inline constexpr operation spec<v1::list_ports>{
  .summary = "List the sandbox's ports that have a URL",
  .served_by = server::session, .open_to = role::agent,
  .route = {"GET", "/v1/sessions/{session_id}/ports"}};

template <> inline constexpr operation spec<v1::close_port>{
  .summary = "Take a port's URL back",
  .served_by = server::session, .open_to = role::agent,
  .route = {"DELETE", "/v1/sessions/{session_id}/ports/{port}", 204}};

template <> inline constexpr operation spec<v1::visit_port>{
  .summary = "Exchange bytes with the port behind a preview's URL",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .on_hangup = hangup::cancels, .in_sandbox = sandbox_work::port, .transfers = true};

// Sleep, deadlines and engines.

template <> inline constexpr operation spec<v1::suspend_sandbox>{
  .summary = "Freeze or stop the sandbox until its next call",
  .notes =
      "During a call it gets `conflict`. `force` ends the calls instead, unless they carry a file "
      "or a request to a port. `stop` stops the sandbox whatever its policy says. With "
      "`hold_deadline`, the time that is left counts from the next call, and is at least a minute.",
  .served_by = server::session, .open_to = role::agent,
  .route = {"POST", "/v1/sessions/{session_id}/suspend"}};

template <> inline constexpr operation spec<v1::resume_sandbox>{
  .summary = "Wake the sandbox",
  .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .in_sandbox = sandbox_work::process,
  .route = {"POST", "/v1/sessions/{session_id}/resume"}};

template <> inline constexpr operation spec<v1::set_deadline>{
  .summary = "Have a session end at a new time, but not after its max lifetime",
  .notes = "It counts as a keepalive, and not as activity. It also ends a hold on the deadline.",
  .served_by = server::session, .open_to = role::agent,
  .route = {"POST", "/v1/sessions/{session_id}/deadline"}};

template <> inline constexpr operation spec<v1::list_engines>{
  .summary = "List the container engines, with their use and their health",
  .served_by = server::fleet,
  .route = {"GET", "/v1/engines"}};

template <> inline constexpr operation spec<v1::drain_engine>{
  .summary = "Place no new sandboxes on an engine",
  .served_by = server::fleet,
  .route = {"POST", "/v1/engines/{name}/drain"}};

template <> inline constexpr operation spec<v1::undrain_engine>{
  .summary = "Place new sandboxes on an engine again",
  .served_by = server::fleet,
  .route = {"POST", "/v1/engines/{name}/undrain"}};

// Snapshots and forks.
template <> inline constexpr operation spec<v1::create_snapshot>{
  .summary = "Save the sandbox's files as they are now",
  .notes =
      "It lacks /dev/shm. `memory` is refused during a command and for a session with `env`, ends "
      "the connections to previews, and fails if a process has a deleted file open. A session from "
      "such a snapshot needs the same policy, runtime, user and rights. `bytes` includes what it "
      "shares with other snapshots, and counts against the quota for as long as a session needs "
      "it. A tenant may have 100,000.",
  .via = server::fleet, .served_by = server::session, .open_to = role::agent, .backpressure = true,
  .route = {"POST", "/v1/sessions/{session_id}/snapshots", 201}};
template <> inline constexpr operation spec<v1::fork_session>{
  .summary = "Create sessions whose sandboxes are copies of this one, all or none",
  .notes =
      "A fork has its original's engine, agent, policy, metadata, `env`, egress rules and sandbox "
      "settings, and timers that begin anew. It has none of its leases, resources, previews, "
      "signals or `ttl_ms`. Give a `nonce` if you retry: after a crash, that repeat is also what "
      "closes the others if one has failed to start.",
  .via = server::supervisor, .served_by = server::session, .open_to = role::agent,
  .backpressure = true, .on_hangup = hangup::ends_wait,
  .route = {"POST", "/v1/sessions/{session_id}/fork", 201}};
template <> inline constexpr operation spec<v1::list_snapshots>{
  .summary = "List snapshots, newest first",
  .served_by = server::fleet, .open_to = role::agent, .scope = scope::filter,
  .route = {"GET", "/v1/snapshots"}};
template <> inline constexpr operation spec<v1::get_snapshot>{
  .summary = "Read a snapshot, by its id or its name",
  .served_by = server::fleet, .open_to = role::agent, .scope = scope::filter,
  .route = {"GET", "/v1/snapshots/{id}"}};
template <> inline constexpr operation spec<v1::delete_snapshot>{
  .summary = "Delete a snapshot, which harms nothing that came from it",
  .served_by = server::fleet, .open_to = role::agent, .scope = scope::filter,
  .route = {"DELETE", "/v1/snapshots/{id}", 204}};
template <> inline constexpr operation spec<v1::export_snapshot>{
  .summary = "Read a snapshot's root file system as a tar archive",
  .served_by = server::fleet, .open_to = role::agent, .scope = scope::filter, .transfers = true,
  .route = {"GET", "/v1/snapshots/{id}/archive"}};
template <> inline constexpr operation spec<v1::import_snapshot>{
  .summary = "Make a snapshot of a root file system",
  .served_by = server::fleet, .open_to = role::tenant, .scope = scope::tenant, .backpressure = true,
  .transfers = true,
  .route = {"PUT", "/v1/snapshots", 201, "content", /*raw=*/true}};

// Egress and secrets.

template <> inline constexpr operation spec<v1::set_egress>{
  .summary = "Narrow what the policy lets out of the sandbox",
  .notes =
      "`deny` does not apply to what `exempt` matches. The text of a rule in `headers` goes over "
      "plain HTTP too, and is not hidden in answers. A header whose secret is missing, or may not "
      "go to that host, is left out.",
  .served_by = server::session, .open_to = role::agent, .backpressure = true, .frees_room = true,
  .route = {"PUT", "/v1/sessions/{session_id}/egress"}};

template <> inline constexpr operation spec<v1::put_secret>{
  .summary = "Store a value that the gateway puts into requests to its hosts",
  .notes =
      "`hosts` are written as egress rules are, but one without a port means any, and `*` is "
      "refused. Give the port if the host also serves other protocols over TLS. A new value holds "
      "at once, and ends the connections that used the old one. A value is one line of up to 8 "
      "KiB, and a tenant may have 10,000.",
  .served_by = server::fleet, .open_to = role::tenant, .scope = scope::tenant, .backpressure = true,
  .route = {"PUT", "/v1/secrets/{name}", 204}};

template <> inline constexpr operation spec<v1::list_secrets>{
  .summary = "List the secrets, without their values",
  .served_by = server::fleet, .open_to = role::tenant, .scope = scope::filter,
  .route = {"GET", "/v1/secrets"}};

template <> inline constexpr operation spec<v1::delete_secret>{
  .summary = "Delete a secret, and end the connections that use it",
  .served_by = server::fleet, .open_to = role::tenant, .scope = scope::filter,
  .route = {"DELETE", "/v1/secrets/{name}", 204}};

// History and usage.

template <> inline constexpr operation spec<v1::list_history>{
  .summary = "List what has happened in the sandbox, oldest first",
  .notes =
      "The `actor` is the caller's key, or else its agent or its role. Timers and failures have "
      "`curfew`, and connections `sandbox`. The first 100 connections get an entry each, and then "
      "one every two seconds. Others are summed up by host, in a flood once a minute for up to 32 "
      "hosts of each outcome, and a stop loses the sums that are not logged yet. Podman reports "
      "`out_of_memory` as `killed` from another machine, and for a whole sandbox before version 5.",
  .via = server::session, .served_by = server::archive, .open_to = role::agent,
  .route = {"GET", "/v1/sessions/{session_id}/history"}};

template <> inline constexpr operation spec<v1::list_samples>{
  .summary = "List the samples of the sandbox's CPU, memory and disk, oldest first",
  .notes =
      "A sandbox is measured every two seconds, and less often once there are over 40. After ten "
      "minutes, the readings of 30 s become one sample, with their average CPU and highest memory.",
  .via = server::session, .served_by = server::archive, .open_to = role::agent,
  .route = {"GET", "/v1/sessions/{session_id}/metrics"}};

template <> inline constexpr operation spec<v1::get_usage>{
  .summary = "Add up what sandboxes and snapshots have used",
  .notes =
      "`sandbox_seconds` leaves out suspensions, and runs on while the daemon is down. "
      "`memory_byte_seconds` goes by the limits, and `used_memory_byte_seconds` by the samples. A "
      "container that dies loses the CPU since its last reading, and a crash a second of egress.",
  .served_by = server::archive, .open_to = role::tenant, .scope = scope::filter,
  .route = {"GET", "/v1/usage"}};

// Images.

template <> inline constexpr operation spec<v1::list_images>{
  .summary = "List an engine's images, by name",
  .served_by = server::fleet,
  .route = {"GET", "/v1/images"}};

template <> inline constexpr operation spec<v1::pull_image>{
  .summary = "Fetch an image from its registry",
  .served_by = server::fleet,
  .route = {"POST", "/v1/images/pull", 204}};

template <> inline constexpr operation spec<v1::import_image>{
  .summary = "Make an image of a root file system, or of an OCI or Docker archive",
  .notes =
      "Devices are left out, and layers are merged. An image is refused, and leaves nothing, if it "
      "is for another architecture, has a wrong digest, points outside its root or does not fit.",
  .served_by = server::fleet, .transfers = true,
  .route = {"PUT", "/v1/images", 204, "content", /*raw=*/true}};

template <> inline constexpr operation spec<v1::remove_image>{
  .summary = "Remove an image",
  .served_by = server::fleet,
  .route = {"DELETE", "/v1/images", 204}};

// Tenants and keys.

template <> inline constexpr operation spec<v1::list_tenants>{
  .summary = "List the tenants, with their quotas and what they take",
  .served_by = server::supervisor, .open_to = role::tenant, .scope = scope::filter,
  .route = {"GET", "/v1/tenants"}};

template <> inline constexpr operation spec<v1::create_key>{
  .summary = "Make a key, whose token is shown this once",
  .notes =
      "It never has more rights than its maker, and expires no later. Without `policies` it has "
      "its maker's, or else its tenant's. It has only the `resource_kinds` given. A tenant may "
      "have 10,000.",
  .served_by = server::keys, .open_to = role::tenant, .scope = scope::tenant, .backpressure = true,
  .route = {"POST", "/v1/keys", 201}};

template <> inline constexpr operation spec<v1::list_keys>{
  .summary = "List the keys, without their tokens",
  .served_by = server::keys, .open_to = role::tenant, .scope = scope::filter,
  .route = {"GET", "/v1/keys"}};

template <> inline constexpr operation spec<v1::revoke_key>{
  .summary = "Revoke a key, and end its streams and waits",
  .served_by = server::keys, .open_to = role::tenant, .scope = scope::filter,
  .route = {"DELETE", "/v1/keys/{id}", 204}};

// The daemon.

template <> inline constexpr operation spec<v1::list_events>{
  .summary = "Read the event feed, or wait for it to grow",
  .notes =
      "Without `after` it starts at the oldest event. `next` moves past the events that a filter "
      "has left out. `cursor_expired` means that events after `after` are past their retention, or "
      "that it is ahead of the feed. A stream that cannot go on ends with an `error` event, and a "
      "reader that takes nothing for a minute is dropped.",
  .served_by = server::archive, .open_to = role::agent, .scope = scope::filter,
  .on_hangup = hangup::drops,
  .route = {"GET", "/v1/events"}};

template <> inline constexpr operation spec<v1::write_checkpoint>{
  .summary = "Bring the checkpoint up to date",
  .served_by = server::archive};

template <> inline constexpr operation spec<v1::get_status>{
  .summary = "Report on the daemon",
  .served_by = server::frontend, .open_to = role::agent, .scope = scope::filter,
  .route = {"GET", "/v1/status"}};

// clang-format on

/// Whether the row says whose data the operation reaches, and its request has what that takes.
template <class Request>
constexpr bool keeps_tenants_apart() {
  constexpr auto& row = spec<Request>;
  if (row.scope == scope::session)
    return row.reaches(server::session) || row.open_to == role::admin;
  return row.scope == scope::catalog || requires(Request body) { body.tenant; };
}

inline const operation& spec_of(const v1::request& request) {
  return *std::visit(
      []<class Request>(const Request&) {
        static_assert(keeps_tenants_apart<Request>());
        return &spec<Request>;
      },
      request);
}

/// Whether its `wait_ms` ends when its caller goes away.
template <class Request>
concept can_end_wait =
    requires(Request body) { body.wait_ms; } && (spec<Request>.on_hangup == hangup::ends_wait ||
                                                 spec<Request>.on_hangup == hangup::disconnects);

/// Calls `handler` with the request as its own type. This does not compile unless the handler takes
/// every request whose row leads to `Part`.
template <server Part, class Result = void>
Result serve_as(auto& request, auto&& handler) {
  return std::visit(
      [&](auto& body) -> Result {
        if constexpr (spec<std::remove_cvref_t<decltype(body)>>.reaches(Part))
          return handler(body);
        else
          throw std::logic_error{"a request has come to an actor that its row does not name"};
      },
      request);
}

} // namespace curfew
