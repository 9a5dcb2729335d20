// A call on its way from a session, through the fleet, to a guest.

#pragma once

#include "messages/guest/calls.hpp"
#include "messages/session_state.hpp"
#include "messages/tenant.hpp"
#include "messages/v1/protocol.hpp"

#include <functional>

namespace curfew {

class transfer;

struct sandbox_result {
  v1::reply reply;
  /// It has begun, so it counts as activity even if it has failed.
  bool was_under_way = false;
  /// The container was found not to run before anything was sent, so the job can be tried again.
  bool is_unsent = false;
  /// The guest's stream has ended under it, so what it has started may run on.
  bool is_cut_off = false;
  /// A problem is with what was asked, such as a port where nothing listens.
  bool is_refused = false;
  /// As in `sleep_state`, and why that boot came about, if these are known.
  std::optional<std::uint64_t> boot;
  std::optional<death_cause> cause;
  /// Its guest may have got it.
  bool was_sent = false;
  /// The first guest keeps commands, and has said that this is none of them.
  bool is_unknown_to_guest = false;
  /// Why its command has died, or its sandbox has under it.
  std::optional<death_cause> death;
  /// Of a command that has exited.
  std::optional<v1::milliseconds> took;
  std::optional<std::string> user;

  /// For one that has failed.
  [[nodiscard]] bool may_have_run() const { return was_sent && (was_under_way || !is_refused); }
};

/// What a `connect_interpreter` is for.
struct interpreter_call {
  std::variant<v1::run_code, v1::create_context, v1::list_contexts, v1::restart_context,
               v1::delete_context>
      request;
  /// The session's, in case the interpreter is yet to be started.
  v1::string_map env;
  bool as_root = false;
};

struct sandbox_job {
  session_id session;
  guest::call call;
  std::optional<std::string> user;
  /// What it sends after the call, unless a `transfer` brings that.
  std::optional<std::string> input;
  /// Without one it is passive: it does not wake the sandbox, and a suspension ends it.
  std::optional<open_operation> hold;
  time_limit timeout;
  /// Nobody would ask again, so the fleet does while the engine fails.
  bool is_persistent = false;
  /// It waits for a command's end, in whichever guest has that. It rests while the sandbox sleeps,
  /// and never starts one that has died.
  bool is_watch = false;
  /// Whether its caller has gone. Asked from any thread.
  std::function<bool()> is_abandoned;
  std::shared_ptr<curfew::transfer> transfer;
  /// The fleet calls it once.
  std::function<void(sandbox_result)> done;
  /// How often it has come back unsent.
  int tries = 0;
  /// Among how many the limit on all calls is shared.
  std::size_t tenants = 1;
  std::optional<interpreter_call> interpreter;

  /// It changes nothing, so it can be cut short and sent again.
  [[nodiscard]] bool is_repeatable() const {
    return std::holds_alternative<guest::await_exit>(call) ||
           std::holds_alternative<guest::join>(call) ||
           std::holds_alternative<guest::read_output>(call) ||
           std::holds_alternative<guest::read_changes>(call);
  }

  /// Not 0 for a preview's connection.
  [[nodiscard]] std::uint64_t port() const {
    const auto* tunnel = std::get_if<guest::connect_port>(&call);
    return tunnel != nullptr ? tunnel->port : 0;
  }
};

} // namespace curfew
