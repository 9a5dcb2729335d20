#pragma once

#include "messages/time.hpp"
#include "messages/v1/protocol.hpp"

#include <functional>

namespace curfew::script {

/// What a subscriber is sent: an event, or why there will be no more.
using feed_entry = std::variant<v1::event, v1::problem>;

/// A service, and any number of named CAF clients of it, each connected when first used.
class stage {
public:
  using reply_handler = std::function<void(v1::reply)>;

  virtual ~stage() = default;

  /// `on_reply` may run on any thread, until the stage is destroyed.
  virtual void send(const std::string& client, v1::request request, reply_handler on_reply) = 0;
  virtual void follow(const std::string& client, const v1::feed_request& request,
                      reply_handler on_reply) = 0;

  virtual std::optional<v1::notice> next_notice(const std::string& client, duration wait) = 0;
  virtual std::optional<feed_entry> next_event(const std::string& client, duration wait) = 0;
  virtual void disconnect(const std::string& client) = 0;
  virtual void advance(duration span) = 0;

  /// How long something that is bound to come may take in real time.
  [[nodiscard]] virtual duration timeout() const = 0;
};

} // namespace curfew::script
