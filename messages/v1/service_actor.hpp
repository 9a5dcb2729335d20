// The actor that the daemon publishes, for programs that use CAF themselves.

#pragma once

#include "wire.hpp"

#include <caf/error.hpp>
#include <caf/fwd.hpp>
#include <caf/replies_to.hpp>
#include <caf/sec.hpp>
#include <caf/typed_actor.hpp>

namespace curfew::v1 {

template <class Request>
using answers = typename caf::replies_to<Request>::template with<reply_to<Request>>;

/// Answers every request with its reply, or with an error that `to_problem` unpacks. A handle with
/// fewer signatures than the daemon offers still connects, so older programs keep working.
using service_actor = caf::typed_actor<
    // Starts a session, whose connection is the sender.
    answers<create_session>,
    // Reads a session, live or ended.
    answers<get_session>,
    // Lists sessions, newest first.
    answers<list_sessions>,
    // Ends a session, or tells how it ended.
    answers<close_session>,
    // Counts as activity.
    answers<touch>,
    // Restarts the keepalive timer alone.
    answers<keepalive>,
    // Writes all of the signals or none.
    answers<write_signals>,
    // Lists a session's signals, oldest first.
    answers<list_signals>,
    // Takes a concurrency slot.
    answers<start_operation>,
    // Frees a concurrency slot.
    answers<end_operation>,
    // Makes the sender a live session's connection.
    answers<continue_session>,
    // Gives a session a resource, to be removed when it ends.
    answers<attach_resource>,
    // Takes a resource from a session without removing it.
    answers<detach_resource>,
    // Lists the clean-ups still owed, oldest first.
    answers<list_cleanups>,
    // Makes a clean-up due now.
    answers<retry_cleanup>,
    // Gives a clean-up up.
    answers<abandon_cleanup>,
    // Reads the event feed, and can wait for it to grow.
    answers<list_events>,
    // Has the feed sent to the sender: each `event_page` as a request, after the last is answered.
    answers<subscribe_events>,
    // Stops that.
    answers<unsubscribe_events>,
    // Takes a key, and can wait for it for as long as the sender lives.
    answers<acquire_lease>,
    // Restarts a lease's timer.
    answers<renew_lease>,
    // Gives a key up.
    answers<release_lease>,
    // Tells who holds a key.
    answers<get_lease>,
    // Records a transaction's outcome, unless it has the other one.
    answers<put_decision>,
    // Reads a transaction's outcome.
    answers<get_decision>,
    // Writes all of the items or none, each in place of any with its id.
    answers<put_items>,
    // Reads an item.
    answers<get_item>,
    // Forgets an item and its signals.
    answers<delete_item>,
    // Writes signals that count for everybody.
    answers<record_signals>,
    // Reads what those add up to for one item.
    answers<get_item_signals>,
    // Reads what a user likes.
    answers<get_preference>,
    // Ranks items by a profile.
    answers<retrieve>,
    // Ranks items by text, by a vector or by both.
    answers<search>,
    // Has each change of the degradation level sent to the sender, as a `notice`.
    answers<subscribe_load>,
    // Stops that.
    answers<unsubscribe_load>,
    // Runs a command in a session's sandbox, for as long as the sender lives.
    answers<exec>,
    // Reads a file there.
    answers<read_file>,
    // Writes one, and makes the directories above it.
    answers<write_file>,
    // Lists a directory there.
    answers<list_directory>,
    // Tells what is at a path there.
    answers<stat_path>,
    // Brings the checkpoint up to date.
    answers<write_checkpoint>,
    // Reports on the daemon.
    answers<get_status>>;

/// Registers every published message under its name, such as "curfew::v1::touch", and turns on
/// heartbeats, without which the daemon drops a quiet connection. Call it before the system starts.
void configure(caf::actor_system_config& config);

caf::error to_error(problem refusal);

/// The problem inside an error from the daemon. CAF's own errors get the code "unreachable".
problem to_problem(const caf::error& error);

/// CAF's encoding is positional, so it sees each message as one string of tagged fields.
template <class Inspector, published Message>
typename Inspector::result_type inspect(Inspector& f, Message& x) {
  std::string bytes;
  if constexpr (Inspector::reads_state) {
    bytes = to_wire(&x);
    return f(bytes);
  } else {
    if (auto error = f(bytes))
      return error;
    return from_wire(bytes, &x) ? caf::error{} : caf::make_error(caf::sec::invalid_argument);
  }
}

} // namespace curfew::v1
