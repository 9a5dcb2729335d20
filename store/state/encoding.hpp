// The bytes of log batches and checkpoint values. Decoding throws `failure` on malformed bytes.

#pragma once

#include "messages/records.hpp"
#include "messages/v1/events.hpp"
#include "store/state/aggregate.hpp"
#include "store/state/history.hpp"
#include "store/state/stored.hpp"
#include "store/state/usage.hpp"

namespace curfew::store {

std::string encode(const batch& content);
batch decode_batch(log_index index, std::string_view bytes);

std::string encode(const session_state& session);
session_state decode_session(std::string_view bytes);

std::string encode(const progress& position);
progress decode_progress(std::string_view bytes);

std::string encode(const census& counted);
census decode_census(std::string_view bytes);

std::string encode(const pending_cleanup& owed);
pending_cleanup decode_cleanup(std::string_view bytes);

std::string encode(const v1::event& event);
v1::event decode_event(std::string_view bytes);

std::string encode(const lease& held);
lease decode_lease(std::string_view bytes);

std::string encode(const decision& made);
decision decode_decision(std::string_view bytes);

std::string encode(const token& key);
token decode_key(std::string_view bytes);

std::string encode(const snapshot_record& snapshot);
snapshot_record decode_snapshot(std::string_view bytes);

std::string encode(const secret_record& secret);
secret_record decode_secret(std::string_view bytes);

std::string encode(const stored_entry& entry);
stored_entry decode_entry(std::string_view bytes);

std::string encode(const command_pointer& pointer);
command_pointer decode_command_pointer(std::string_view bytes);

std::string encode(const stored_sample& sample);
stored_sample decode_sample(std::string_view bytes);

std::string encode(const usage_row& row);
usage_row decode_usage(std::string_view bytes);

std::string encode(const v1::item& item);
v1::item decode_item(std::string_view bytes);

std::string encode(const item_aggregates& signals);
item_aggregates decode_aggregates(std::string_view bytes);

std::string encode(const user_history& user);
user_history decode_user(std::string_view bytes);

void append(signal_run& run, const stored_signal& signal);
/// The `last` signals of a run, or all if it has fewer.
std::vector<stored_signal> decode_signals(std::string_view bytes, std::size_t last = SIZE_MAX);

/// Stands for a signal's nonce in the log and in its session.
std::uint64_t hash_nonce(std::string_view nonce);

} // namespace curfew::store
