#include "store/state/encoding.hpp"

#include "store/io/failure.hpp"
#include "store/state/stored_layouts.hpp"

#include <fmt/format.h>
#include <xxhash.h>

namespace curfew::store {
namespace {

constexpr tagged::number signal_field = 1;

template <class T>
constexpr std::string_view noun = "a row";
template <>
constexpr std::string_view noun<batch> = "a log batch";
template <>
constexpr std::string_view noun<session_state> = "a session";
template <>
constexpr std::string_view noun<progress> = "the checkpoint's position";

} // namespace

template <class T>
std::string codec<T>::encode(const T& value) {
  return tagged::encode(value);
}

template <class T>
T codec<T>::decode(std::string_view bytes) {
  if (auto value = tagged::decode<T>(bytes))
    return std::move(*value);
  throw damage{fmt::format("the store is damaged: cannot decode {}", noun<T>)};
}

template struct codec<batch>;
template struct codec<record>;
template struct codec<session_state>;
template struct codec<progress>;
template struct codec<census>;
template struct codec<pending_cleanup>;
template struct codec<v1::event>;
template struct codec<lease>;
template struct codec<decision>;
template struct codec<token>;
template struct codec<snapshot_record>;
template struct codec<secret_record>;
template struct codec<stored_entry>;
template struct codec<command_pointer>;
template struct codec<stored_sample>;
template struct codec<usage_row>;
template struct codec<v1::item>;
template struct codec<item_aggregates>;
template struct codec<user_history>;

batch decode_batch(log_index index, std::string_view bytes) {
  auto result = decode<batch>(bytes);
  result.index = index;
  return result;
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
