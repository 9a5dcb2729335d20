#include "store/state/encoding.hpp"

#include "store/io/failure.hpp"
#include "store/state/stored_layouts.hpp"

#include <fmt/format.h>
#include <xxhash.h>

namespace curfew::store {
namespace {

constexpr tagged::number signal_field = 1;

template <class T>
T decode(std::string_view bytes, std::string_view what) {
  if (auto value = tagged::decode<T>(bytes))
    return std::move(*value);
  throw damage{fmt::format("the store is damaged: cannot decode {}", what)};
}

} // namespace

std::string encode(const batch& content) {
  return tagged::encode(content);
}

batch decode_batch(log_index index, std::string_view bytes) {
  auto result = decode<batch>(bytes, "a log batch");
  result.index = index;
  return result;
}

std::string encode(const session_state& session) {
  return tagged::encode(session);
}

session_state decode_session(std::string_view bytes) {
  return decode<session_state>(bytes, "a session");
}

std::string encode(const progress& position) {
  return tagged::encode(position);
}

progress decode_progress(std::string_view bytes) {
  return decode<progress>(bytes, "the checkpoint's position");
}

std::string encode(const census& counted) {
  return tagged::encode(counted);
}

census decode_census(std::string_view bytes) {
  return decode<census>(bytes, "the count of the sessions");
}

std::string encode(const pending_cleanup& owed) {
  return tagged::encode(owed);
}

pending_cleanup decode_cleanup(std::string_view bytes) {
  return decode<pending_cleanup>(bytes, "a clean-up");
}

std::string encode(const v1::event& event) {
  return tagged::encode(event);
}

v1::event decode_event(std::string_view bytes) {
  return decode<v1::event>(bytes, "an event");
}

std::string encode(const lease& held) {
  return tagged::encode(held);
}

lease decode_lease(std::string_view bytes) {
  return decode<lease>(bytes, "a lease");
}

std::string encode(const decision& made) {
  return tagged::encode(made);
}

decision decode_decision(std::string_view bytes) {
  return decode<decision>(bytes, "a decision");
}

std::string encode(const token& key) {
  return tagged::encode(key);
}

token decode_key(std::string_view bytes) {
  return decode<token>(bytes, "a key");
}

std::string encode(const snapshot_record& snapshot) {
  return tagged::encode(snapshot);
}

snapshot_record decode_snapshot(std::string_view bytes) {
  return decode<snapshot_record>(bytes, "a snapshot");
}

std::string encode(const secret_record& secret) {
  return tagged::encode(secret);
}

secret_record decode_secret(std::string_view bytes) {
  return decode<secret_record>(bytes, "a secret");
}

std::string encode(const stored_entry& entry) {
  return tagged::encode(entry);
}

stored_entry decode_entry(std::string_view bytes) {
  return decode<stored_entry>(bytes, "an entry of a history");
}

std::string encode(const command_pointer& pointer) {
  return tagged::encode(pointer);
}

command_pointer decode_command_pointer(std::string_view bytes) {
  return decode<command_pointer>(bytes, "a command's place in its history");
}

std::string encode(const stored_sample& sample) {
  return tagged::encode(sample);
}

stored_sample decode_sample(std::string_view bytes) {
  return decode<stored_sample>(bytes, "a sample");
}

std::string encode(const usage_row& row) {
  return tagged::encode(row);
}

usage_row decode_usage(std::string_view bytes) {
  return decode<usage_row>(bytes, "an hour's usage");
}

std::string encode(const v1::item& item) {
  return tagged::encode(item);
}

v1::item decode_item(std::string_view bytes) {
  return decode<v1::item>(bytes, "an item");
}

std::string encode(const item_aggregates& signals) {
  return tagged::encode(signals);
}

item_aggregates decode_aggregates(std::string_view bytes) {
  return decode<item_aggregates>(bytes, "an item's signals");
}

std::string encode(const user_history& user) {
  return tagged::encode(user);
}

user_history decode_user(std::string_view bytes) {
  return decode<user_history>(bytes, "a user's preference");
}

void append(signal_run& run, const stored_signal& signal) {
  protozero::pbf_writer out{run.bytes};
  tagged::write(out, signal_field, signal);
  ++run.end;
}

std::vector<stored_signal> decode_signals(std::string_view bytes, std::size_t last) try {
  std::size_t left = 0;
  for (protozero::pbf_reader in{bytes.data(), bytes.size()}; in.next(signal_field); in.skip())
    ++left;
  std::vector<stored_signal> result;
  result.reserve(std::min(left, last));
  for (protozero::pbf_reader in{bytes.data(), bytes.size()}; in.next(signal_field); --left)
    left > last ? in.skip() : tagged::read(in, result);
  return result;
} catch (const protozero::exception&) {
  throw damage{"the store is damaged: cannot decode a session's signals"};
}

std::uint64_t hash_nonce(std::string_view nonce) {
  return XXH3_64bits(nonce.data(), nonce.size());
}

} // namespace curfew::store
