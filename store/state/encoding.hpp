// The bytes of log batches and checkpoint values. Decoding throws `failure` on malformed bytes.

#pragma once

#include "messages/records.hpp"
#include "messages/v1/events.hpp"
#include "store/state/aggregate.hpp"
#include "store/state/history.hpp"
#include "store/state/stored.hpp"
#include "store/state/usage.hpp"

namespace curfew::store {

/// encoding.cpp lists the types that have one, so that each is compiled once.
template <class T>
struct codec {
  static std::string encode(const T& value);
  static T decode(std::string_view bytes);
};

template <class T>
std::string encode(const T& value) {
  return codec<T>::encode(value);
}

template <class T>
T decode(std::string_view bytes) {
  return codec<T>::decode(bytes);
}

batch decode_batch(log_index index, std::string_view bytes);

void append(signal_run& run, const stored_signal& signal);
/// The `last` signals of a run, or all if it has fewer.
std::vector<stored_signal> decode_signals(std::string_view bytes, std::size_t last = SIZE_MAX);

/// Stands for a signal's nonce in the log and in its session.
std::uint64_t hash_nonce(std::string_view nonce);

} // namespace curfew::store
