#pragma once

#include "app/guest/call_error.hpp"
#include "app/guest/poller.hpp"

#include <functional>
#include <list>
#include <memory>

namespace curfew::guest {

enum class flow { open, ended, broken };

/// The guest's end of one call.
class channel {
public:
  /// `wire` is what its connection has yet to write.
  channel(channel_id id, std::string& wire) : id_{id}, wire_{wire} {}

  /// One frame. It waits here if there is no room.
  void send(std::string payload = {});
  void send_message(const auto& message) { send(tagged::encode(message)); }
  [[nodiscard]] bool has_room() const;

  /// Sends what can be read at once, and the `end` frame after the last. If it is `broken`, `errno`
  /// says why.
  flow fill_from(const descriptor& source, poller& events);

  /// Writes what has come, as far as that goes at once.
  flow drain_into(const descriptor& sink, poller& events);
  /// Appends what has come, and returns whether that was all.
  bool gather_input(std::list<std::string>& into);
  void discard_input();
  [[nodiscard]] std::uint64_t bytes_drained() const { return drained_; }
  [[nodiscard]] char last_byte_drained() const { return last_drained_; }

  void finish() { result_.emplace(); }
  void finish(const auto& answer) { result_ = result{.answer = tagged::encode(answer)}; }
  void fail(failure cause) { result_ = result{std::move(cause)}; }
  [[nodiscard]] bool is_finished() const { return result_.has_value(); }

  // For its connection.

  void take(frame arrived);
  /// Puts on the wire what the window lets through. True once that has included the result.
  bool flush();

private:
  void drop_first_input();

  channel_id id_;
  std::string& wire_;
  window sending_;
  window receiving_;
  std::list<std::string> output_;
  std::list<std::string> input_;
  std::size_t offset_ = 0;
  std::uint64_t drained_ = 0;
  char last_drained_ = 0;
  bool input_ended_ = false;
  std::optional<result> result_;
};

/// The rest of a call that takes time. It gets turns until it finishes the channel or throws
/// `call_error`, and is destroyed early if the call is cancelled.
class task {
public:
  virtual ~task() = default;
  virtual void advance(channel& caller, poller& events) = 0;
};

/// Null for a call that is over.
using task_ptr = std::unique_ptr<task>;

/// For a call that is over at once.
task_ptr finished(channel& caller, const auto&... answer) {
  caller.finish(answer...);
  return nullptr;
}

} // namespace curfew::guest
