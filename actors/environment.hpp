#pragma once

#include "actors/cleanup/remover.hpp"
#include "actors/runtime/time_source.hpp"
#include "messages/ids.hpp"

#include <functional>
#include <memory>

namespace curfew {

class container_engine;
class event_sender;

namespace store {
class keyring;
} // namespace store

/// What a service takes from the world around it, so that a test can stand in for all of it.
struct environment {
  std::shared_ptr<const time_source> time;
  random_source random_bits;
  /// The service can no longer keep its promises, and answers no further write. From any thread.
  std::function<void(std::string_view cause)> on_fatal;
  std::shared_ptr<curfew::remover> remover;
  /// Without one, webhooks get nothing.
  std::shared_ptr<event_sender> webhooks;
  std::shared_ptr<container_engine> engine;
  /// It must hold a key.
  std::shared_ptr<const store::keyring> keys;
  /// In a cluster: whether no other node can be leading at this moment. From any thread.
  std::function<bool()> leads;
  /// If set, a clean stop calls it once the log has all and nothing more is answered.
  std::function<void()> on_flushed;
  /// Whether actors that block get threads, which the deterministic scheduler cannot step.
  bool own_threads = true;
};

} // namespace curfew
