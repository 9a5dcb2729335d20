// The sets of published messages. Transports are written against these, not against single types.

#pragma once

#include "code.hpp"
#include "coordination.hpp"
#include "egress.hpp"
#include "engines.hpp"
#include "history.hpp"
#include "images.hpp"
#include "items.hpp"
#include "previews.hpp"
#include "processes.hpp"
#include "queries.hpp"
#include "requests.hpp"
#include "sandboxes.hpp"
#include "snapshots.hpp"
#include "tenants.hpp"

#include <boost/mp11/algorithm.hpp>

#include <variant>

namespace curfew::v1 {

/// Every operation. Each is a message to the published actor, and a word of the script language.
using request = std::variant<
    create_session, get_session, list_sessions, close_session, touch, keepalive, write_signals,
    list_signals, start_operation, end_operation, continue_session, attach_resource,
    detach_resource, list_cleanups, retry_cleanup, abandon_cleanup, list_events, acquire_lease,
    renew_lease, release_lease, get_lease, list_leases, put_decision, get_decision, put_items,
    get_item, delete_item, record_signals, get_item_signals, get_preference, retrieve, search,
    subscribe_load, unsubscribe_load, exec, read_file, write_file, list_directory, stat_path,
    write_checkpoint, get_status, break_lease, make_directory, remove_path, move_path, read_archive,
    write_archive, start_process, list_processes, get_process, read_output, write_input,
    signal_process, resize_terminal, open_port, list_ports, close_port, visit_port, suspend_sandbox,
    resume_sandbox, set_deadline, list_engines, drain_engine, undrain_engine, get_user,
    watch_directory, read_changes, list_images, pull_image, import_image, remove_image,
    list_tenants, create_key, list_keys, revoke_key, create_snapshot, list_snapshots, get_snapshot,
    delete_snapshot, export_snapshot, import_snapshot, fork_session, set_egress, put_secret,
    list_secrets, delete_secret, cancel_exec, list_history, list_samples, get_usage, run_code,
    create_context, list_contexts, restart_context, delete_context, edit_file>;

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
