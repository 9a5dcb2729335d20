// The sets of published messages. Transports are written against these, not against single types.

#pragma once

#include "coordination.hpp"
#include "items.hpp"
#include "queries.hpp"
#include "requests.hpp"
#include "sandboxes.hpp"

#include <boost/mp11/algorithm.hpp>

#include <variant>

namespace curfew::v1 {

/// Every operation. Each is a message to the published actor, and a word of the script language.
using request = std::variant<
    // Starts a session, whose connection is the sender.
    create_session,
    // Reads a session, live or ended.
    get_session,
    // Lists sessions, newest first.
    list_sessions,
    // Ends a session, or tells how it ended.
    close_session,
    // Counts as activity.
    touch,
    // Restarts the keepalive timer alone.
    keepalive,
    // Writes all of the signals or none.
    write_signals,
    // Lists a session's signals, oldest first.
    list_signals,
    // Takes a concurrency slot.
    start_operation,
    // Frees a concurrency slot.
    end_operation,
    // Makes the sender a live session's connection.
    continue_session,
    // Gives a session a resource, to be removed when it ends.
    attach_resource,
    // Takes a resource from a session without removing it.
    detach_resource,
    // Lists the clean-ups still owed, oldest first.
    list_cleanups,
    // Makes a clean-up due now.
    retry_cleanup,
    // Gives a clean-up up.
    abandon_cleanup,
    // Reads the event feed, and can wait for it to grow.
    list_events,
    // Takes a key, and can wait for it for as long as the sender lives.
    acquire_lease,
    // Restarts a lease's timer.
    renew_lease,
    // Gives a key up.
    release_lease,
    // Tells who holds a key.
    get_lease,
    // Lists the leases that are held.
    list_leases,
    // Records a transaction's outcome, unless it has the other one.
    put_decision,
    // Reads a transaction's outcome.
    get_decision,
    // Writes all of the items or none, each in place of any with its id.
    put_items,
    // Reads an item.
    get_item,
    // Forgets an item and its signals.
    delete_item,
    // Writes signals that count for everybody.
    record_signals,
    // Reads what those add up to for one item.
    get_item_signals,
    // Reads what a user likes.
    get_preference,
    // Ranks items by a profile.
    retrieve,
    // Ranks items by text, by a vector or by both.
    search,
    // Has each change of the degradation level sent to the sender, as a `notice`.
    subscribe_load,
    // Stops that.
    unsubscribe_load,
    // Runs a command in a session's sandbox, for as long as the sender lives.
    exec,
    // Reads a file there.
    read_file,
    // Writes one, and makes the directories above it.
    write_file,
    // Lists a directory there.
    list_directory,
    // Tells what is at a path there.
    stat_path,
    // Brings the checkpoint up to date.
    write_checkpoint,
    // Reports on the daemon.
    get_status>;

/// For actors alone.
using feed_request = std::variant<
    // Has the feed sent to the sender: each `event_page` as a request, after the last is answered.
    subscribe_events,
    // Stops that.
    unsubscribe_events>;

template <class Request>
using reply_to = typename Request::reply;

/// The reply to any request, or a problem.
using reply = boost::mp11::mp_unique<
    boost::mp11::mp_push_back<boost::mp11::mp_transform<reply_to, request>, problem>>;

/// Every type that travels as a message of its own.
using message = boost::mp11::mp_append<request, feed_request, reply, std::variant<notice>>;

template <class T>
concept published = boost::mp11::mp_contains<message, T>::value;

} // namespace curfew::v1
