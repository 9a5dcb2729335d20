// The daemon's end of the stream to a guest. Code in the sandbox can take the guest's place, so
// nothing that comes back is trusted: a stream that breaks a rule is closed.

#pragma once

#include "app/adapters/sandbox/backend.hpp"
#include "messages/guest/calls.hpp"

#include <deque>
#include <map>

namespace curfew::sandboxes {

/// The stream has ended under a call.
class link_lost : public failure {
public:
  using failure::failure;
};

/// The refusal of a call that a guest from before an upgrade cannot serve. No retry helps.
v1::problem lacking_in_old_guest(std::string_view lack);

class channel;

class link : public std::enable_shared_from_this<link> {
public:
  /// `on_silence` is called for each call that the guest is slow to begin, and if it goes away.
  link(const asio::any_io_executor& thread, std::unique_ptr<guest_stream> stream,
       std::function<void()> on_silence);

  /// It lives from here until it is closed.
  void start();
  void close(std::string cause);
  [[nodiscard]] bool is_open() const { return !cause_; }

private:
  friend class channel;

  static task<> read_frames(std::shared_ptr<link> self);
  static task<> write_frames(std::shared_ptr<link> self);
  void take(guest::frame arrived);
  void put(guest::frame_kind kind, guest::channel_id id, std::string_view payload = {});
  [[nodiscard]] bool has_room() const;

  asio::any_io_executor thread_;
  std::unique_ptr<guest_stream> stream_;
  std::function<void()> on_silence_;
  std::map<guest::channel_id, channel*> channels_;
  guest::channel_id last_id_ = 0;
  std::string unsent_;
  condition has_unsent_;
  std::optional<std::string> cause_;
};

/// One call to a guest, which is cancelled if it is destroyed early. One task may receive while
/// another sends. Waiting throws `failure`, and `guest::violation` for what no guest would send.
class channel {
public:
  /// `timeout` is for how long the guest may stay silent while this waits for it. A call that
  /// `waits` on purpose gets that much more, and its silence raises no doubt.
  channel(std::shared_ptr<link> through, const guest::call& wanted, duration timeout,
          duration waits = {});
  channel(const channel&) = delete;
  channel& operator=(const channel&) = delete;
  ~channel() { cancel(); }

  void set_timeout(time_limit timeout) { timeout_ = timeout; }

  /// Returns at once. The bytes go as the guest takes them, and after the last an `end` frame.
  void send(std::string bytes, bool is_last);

  /// Waits until they have gone. False if the call is over.
  task<bool> flushed();

  /// The next data frame, or nothing once the call is over. Throws `problem_error` if it has
  /// failed.
  task<std::optional<std::string>> receive();

  /// For a call whose data is a stream of bytes, with an end of its own. Empty after that.
  task<std::string> read();
  /// False if that would still have to wait then.
  task<bool> await_input(steady::time_point deadline);

  [[nodiscard]] bool has_ended() const { return has_ended_ || result_; }
  [[nodiscard]] bool is_lost() const { return !link_->is_open(); }

  /// As `receive`, where the call cannot be over yet.
  task<std::string> expect();

  /// For a call that sends no more data: its answer, still encoded.
  task<std::string> finish();

  void cancel();

private:
  friend class link;

  void take(guest::frame arrived);
  void pump();
  task<> await(condition& change);

  std::shared_ptr<link> link_;
  guest::channel_id id_;
  time_limit timeout_;
  bool has_doubts_;
  guest::window sending_;
  guest::window receiving_;
  std::string outgoing_;
  std::size_t sent_ = 0;
  bool owes_end_ = false;
  std::deque<std::string> incoming_;
  bool has_ended_ = false;
  std::optional<guest::result> result_;
  condition readable_;
  condition writable_;
};

} // namespace curfew::sandboxes
