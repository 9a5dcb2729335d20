// Every typed actor interface of the daemon. The published one is `v1::service_actor`.

#pragma once

#include "messages/expiry.hpp"
#include "messages/records.hpp"
#include "messages/v1/service_actor.hpp"

#include <caf/allowed_unsafe_message_type.hpp>
#include <caf/atom.hpp>

#include <functional>
#include <memory>

namespace curfew {

class call;

namespace store {
struct changes;
} // namespace store

/// A request together with the way back to its caller.
using call_ptr = std::shared_ptr<call>;

/// The next step of a sequence that crosses actors. Runs on the thread of the one that finishes.
using continuation = std::function<void()>;

struct durable_batch {
  std::shared_ptr<const curfew::batch> batch;
  std::size_t bytes = 0;
};

struct create_key {
  std::string agent_id;
  std::string nonce;

  auto operator<=>(const create_key&) const = default;
};

/// How an attempt to remove a resource went.
struct attempt_result {
  std::uint64_t debt = 0;
  std::string kind;
  duration took{};
  /// Nothing if it succeeded.
  std::optional<std::string> error;
};

/// Leases as the checkpoint has them, in buckets that are past. Any may have been renewed since.
struct overdue_leases {
  std::vector<lease> leases;
  cleared_by cause = cleared_by::use;
};

using operation_ids = std::vector<operation_id>;
using item_ids = std::vector<std::string>;
using item_list = std::vector<v1::item>;

/// An item write that is durable, and what to tell its caller.
struct logged_write {
  call_ptr caller;
  v1::reply reply;
};

using expiry_page = std::vector<expiry_entry>;
using debts = std::vector<debt>;
using maybe_session = std::optional<session_state>;
using changes_ptr = std::shared_ptr<const store::changes>;

using check_atom = caf::atom_constant<caf::atom("check")>;
using created_atom = caf::atom_constant<caf::atom("created")>;
using died_atom = caf::atom_constant<caf::atom("died")>;
using drain_atom = caf::atom_constant<caf::atom("drain")>;
using ended_atom = caf::atom_constant<caf::atom("ended")>;
using heartbeat_atom = caf::atom_constant<caf::atom("heartbeat")>;
using lease_atom = caf::atom_constant<caf::atom("lease")>;
using release_atom = caf::atom_constant<caf::atom("release")>;
using restore_atom = caf::atom_constant<caf::atom("restore")>;
using retry_atom = caf::atom_constant<caf::atom("retry")>;
using step_atom = caf::atom_constant<caf::atom("step")>;
using start_atom = caf::atom_constant<caf::atom("start")>;
using sweep_atom = caf::atom_constant<caf::atom("sweep")>;
using wake_atom = caf::atom_constant<caf::atom("wake")>;

/// One live session.
using session_actor = caf::typed_actor<
    // Serves a request that names this session.
    caf::reacts_to<call_ptr>,
    // Ends the session if it is due or the daemon closes all. Else warns if due, and reports back.
    caf::reacts_to<check_atom, bool>,
    // Settles what the last daemon left open: these commands, or the start of the container.
    caf::reacts_to<restore_atom, operation_ids>,
    // The log has caught up with this session: submits what was held back meanwhile.
    caf::reacts_to<release_atom>>;

/// Creates, sweeps and restores sessions, and keeps the leases, whose lives depend on theirs.
using supervisor_actor = caf::typed_actor<
    // Starts the sweep timers.
    caf::reacts_to<start_atom>,
    // Serves a create, a list or a lease request, or routes a request that found no session actor.
    caf::reacts_to<call_ptr>,
    // Goes on with a create that has waited for the container engine.
    caf::reacts_to<continuation>,
    // A session's creation is durable.
    caf::reacts_to<created_atom, session_id>,
    // A session tells when to check it next.
    caf::reacts_to<session_id, deadlines>,
    // A session's end is durable.
    caf::reacts_to<ended_atom, session_id>,
    // A session's actor died.
    caf::reacts_to<died_atom, session_id>,
    // All that the dead actor submitted is durable.
    caf::reacts_to<restore_atom, session_id>,
    // A resource was refused as taken. Ends what is overdue, in case its owner is.
    caf::reacts_to<check_atom>,
    // The sweep interval has passed.
    caf::reacts_to<sweep_atom>,
    // The earliest deadline has come, if this is still the latest alarm set.
    caf::reacts_to<wake_atom, std::uint64_t>,
    // Clears those of the leases that are still as the checkpoint had them.
    caf::reacts_to<overdue_leases>,
    // A key that has waiters needs looking at, if this is still the latest alarm set.
    caf::reacts_to<lease_atom, wake_atom, std::uint64_t>,
    // Submits the renewals of a lease that were held back.
    caf::reacts_to<release_atom, lease_name>,
    // Stops the timers, dismisses those who wait for leases, sweeps a last time, and continues.
    caf::reacts_to<drain_atom, continuation>>;

/// Owns the log and commits to it in groups.
using wal_actor = caf::typed_actor<
    // Writes and syncs what is in the commit queue.
    caf::reacts_to<caf::flush_atom>,
    // Offers a batch again to a log that could not take it.
    caf::reacts_to<retry_atom>,
    // Notes the time in the log if no batch did lately.
    caf::reacts_to<heartbeat_atom>,
    // The checkpoint covers the log up to this index.
    caf::reacts_to<release_atom, log_index>>;

/// Knows everything that is durable, and nothing that is not.
using archive_actor = caf::typed_actor<
    // Applies the next batch.
    caf::reacts_to<durable_batch>,
    // Serves or passes on whatever is not for a live session or the supervisor, and looks up the
    // personal part of a query.
    caf::reacts_to<call_ptr>,
    // Finds a session by id.
    caf::replies_to<session_id>::with<maybe_session>,
    // Finds the session that an agent created with a nonce.
    caf::replies_to<create_key>::with<maybe_session>,
    // Reads those of the items that exist.
    caf::replies_to<item_ids>::with<item_list>,
    // Continues once all earlier batches are applied.
    caf::reacts_to<continuation>,
    // A reader has waited for events for as long as it wanted, if this is the latest alarm set.
    caf::reacts_to<wake_atom, std::uint64_t>,
    // Answers all who wait for events, lets nobody else wait, and continues.
    caf::reacts_to<release_atom, continuation>,
    // A checkpoint is due.
    caf::reacts_to<caf::tick_atom>,
    // Checkpoints all that is applied, and continues.
    caf::reacts_to<drain_atom, continuation>>;

/// Writes checkpoints, so that nobody else waits for their syncs.
using checkpoint_actor = caf::typed_actor<
    // Stores the changes, and purges a share of what is overdue, in one transaction.
    caf::replies_to<changes_ptr>::with<caf::ok_atom>,
    // Reads the entries after this one, of its type and from one bucket that is wholly past.
    caf::replies_to<caf::get_atom, expiry_entry>::with<expiry_page>,
    // Brings the backlog metric up to date.
    caf::reacts_to<caf::tick_atom>,
    // Purges what one entry stands for.
    caf::replies_to<caf::delete_atom, expiry_entry>::with<caf::ok_atom>>;

/// Purges old records while nobody needs the daemon.
using maintenance_actor = caf::typed_actor<
    // Starts a run, if none is going and the clients have been quiet.
    caf::reacts_to<caf::tick_atom>,
    // The pause after an entry is over.
    caf::reacts_to<step_atom>>;

/// Removes what ended sessions owned.
using cleanup_actor = caf::typed_actor<
    // Starts making attempts, or looks again after a reload.
    caf::reacts_to<start_atom>,
    // Takes on debts that are durable.
    caf::reacts_to<debts>,
    // Serves a retry or an abandon.
    caf::reacts_to<call_ptr>,
    // A hook has finished.
    caf::reacts_to<attempt_result>,
    // Its result is durable, which frees its slot.
    caf::reacts_to<release_atom, attempt_result>,
    // An attempt is due, if this is still the latest alarm set.
    caf::reacts_to<wake_atom, std::uint64_t>,
    // Continues once nothing is running or due, or when the grace is over.
    caf::reacts_to<drain_atom, continuation>,
    // The grace is over.
    caf::reacts_to<caf::timeout_atom>>;

/// Finds containers that have outlived their sessions.
using surveyor_actor = caf::typed_actor<
    // Looks now, and soon again.
    caf::reacts_to<start_atom>,
    // The next look is due, if this is still the latest alarm set.
    caf::reacts_to<wake_atom, std::uint64_t>,
    // The engine has listed this store's containers.
    caf::reacts_to<v1::string_map>,
    // It has not.
    caf::reacts_to<v1::problem>>;

/// Keeps what queries read up to date with the log.
using catalog_actor = caf::typed_actor<
    // Loads the catalog. It comes before any batch.
    caf::reacts_to<start_atom>,
    // Applies the next batch that is about items.
    caf::reacts_to<durable_batch>,
    // Answers a write, once the text index is close enough behind it.
    caf::reacts_to<logged_write>,
    // The text index has moved on.
    caf::reacts_to<release_atom>>;

/// Brings the text index up to date with the catalog.
using text_indexer_actor = caf::typed_actor<
    // There may be work.
    caf::reacts_to<start_atom>,
    // Does the next piece of it.
    caf::reacts_to<step_atom>,
    // Discards an index that has turned out to be damaged, and builds it again.
    caf::reacts_to<restore_atom>>;

/// Brings the vector graph up to date with the catalog.
using vector_indexer_actor = caf::typed_actor<
    // There may be work.
    caf::reacts_to<start_atom>,
    // Does the next piece of it.
    caf::reacts_to<step_atom>,
    // Saves the graph, and continues.
    caf::reacts_to<drain_atom, continuation>>;

/// One thread of the query pool.
using query_actor = caf::typed_actor<
    // Runs the query that has waited longest.
    caf::reacts_to<step_atom>>;

/// Broadcasts the degradation level.
using load_actor = caf::typed_actor<
    // The number of queries in flight has crossed a threshold, or the thresholds have changed.
    caf::reacts_to<check_atom>,
    // A lower level has had its time to prove itself.
    caf::reacts_to<caf::tick_atom>,
    // Serves a subscribe or an unsubscribe.
    caf::reacts_to<call_ptr>>;

/// Sends the event feed to one CAF client.
using subscription_actor = caf::typed_actor<
    // Passes on the next page.
    caf::reacts_to<v1::event_page>,
    // Passes on why there is none, and stops.
    caf::reacts_to<v1::problem>>;

} // namespace curfew

// These never leave the process.
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::attempt_result)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::call_ptr)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::changes_ptr)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::continuation)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::create_key)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::deadlines)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::debts)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::durable_batch)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::expiry_entry)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::expiry_page)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::item_list)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::lease_name)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::logged_write)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::maybe_session)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::operation_ids)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::overdue_leases)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::session_id)
