#include "app/adapters/sandbox/link.hpp"

#include "app/formats/text/printable.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>

namespace curfew::sandboxes {
namespace {

using guest::frame_kind;

/// Past this, data waits in its channel, whatever credit the guest has given.
constexpr std::size_t enough_unsent = 4 * guest::piece_size;

/// Calls do not wait, so a guest that reads nothing loses its stream here.
constexpr std::size_t max_unsent = std::size_t{16} << 20U;

/// A guest says something at once, unless its container does not run.
constexpr duration time_for_first_word = std::chrono::seconds{1};

/// Guests have no fault of its own for this, and those that are released cannot be given one.
constexpr std::string_view guest_lacks_call =
    "this sandbox was started by a release that lacks this call";

v1::problem problem_for(const guest::failure& cause) {
  constexpr std::size_t longest_detail = 10'000;
  constexpr std::size_t longest_field = 32;
  auto detail = printable(cause.detail.substr(0, longest_detail));
  switch (cause.fault) {
  case guest::fault::not_found:
    return errors::not_found(std::move(detail));
  case guest::fault::invalid: {
    auto refused =
        cause.field.empty()
            ? errors::invalid_request(std::move(detail))
            : errors::invalid_field(printable(cause.field.substr(0, longest_field)), detail);
    if (cause.is_denied == true)
      refused.reason = errors::permission_denied;
    return refused;
  }
  case guest::fault::conflict: {
    auto refused = errors::conflict(std::move(detail));
    refused.bytes_taken = cause.bytes_taken;
    return refused;
  }
  case guest::fault::limit:
    return errors::limit_reached(std::move(detail));
  case guest::fault::no_space:
    return errors::sandbox_full(std::move(detail));
  default:
    if (detail == guest_lacks_call)
      return lacking_in_old_guest("lacks this call");
    return errors::sandbox_failed(std::move(detail));
  }
}

} // namespace

v1::problem lacking_in_old_guest(std::string_view lack) {
  return errors::not_supported(
      fmt::format("this sandbox was started by a release that {}; create a session from a snapshot "
                  "of it, or suspend it with stop, which ends its processes",
                  lack));
}

link::link(const asio::any_io_executor& thread, std::unique_ptr<guest_stream> stream,
           std::function<void()> on_silence)
    : thread_{thread}, stream_{std::move(stream)}, on_silence_{std::move(on_silence)},
      has_unsent_{thread} {}

void link::start() {
  asio::co_spawn(thread_, read_frames(shared_from_this()), asio::detached);
  asio::co_spawn(thread_, write_frames(shared_from_this()), asio::detached);
}

void link::close(std::string cause) {
  if (cause_)
    return;
  cause_ = std::move(cause);
  stream_->close();
  has_unsent_.notify();
  for (const auto& [id, open] : channels_) {
    open->readable_.notify();
    open->writable_.notify();
  }
}

task<> link::read_frames(std::shared_ptr<link> self) {
  guest::frame_reader frames;
  try {
    while (self->is_open()) {
      const auto bytes = co_await self->stream_->read();
      frames.feed(bytes);
      while (auto arrived = frames.next())
        self->take(std::move(*arrived));
    }
  } catch (const guest::violation& error) {
    self->close(std::string{"the sandbox does not keep to the guest's protocol: "} + error.what());
  } catch (const std::exception& error) {
    if (self->is_open())
      self->on_silence_();
    self->close(error.what());
  }
}

task<> link::write_frames(std::shared_ptr<link> self) {
  try {
    while (self->is_open()) {
      if (self->unsent_.empty()) {
        co_await self->has_unsent_.wait();
        continue;
      }
      const auto bytes = std::exchange(self->unsent_, {});
      co_await self->stream_->write(bytes);
      // A piece of each in turn, so that no upload keeps the stream to itself.
      for (const auto& [id, open] : self->channels_)
        open->pump();
    }
  } catch (const std::exception& error) {
    self->close(error.what());
  }
}

void link::take(guest::frame arrived) {
  if (arrived.channel == 0)
    return close("the guest has closed its stream");
  if (arrived.channel > last_id_)
    throw guest::violation{"a frame is for no call"};
  if (const auto found = channels_.find(arrived.channel); found != channels_.end())
    found->second->take(std::move(arrived));
}

void link::put(frame_kind kind, guest::channel_id id, std::string_view payload) {
  if (unsent_.size() > max_unsent)
    close("the guest reads nothing");
  if (!is_open())
    return;
  guest::append_frame(unsent_, kind, id, payload);
  has_unsent_.notify();
}

bool link::has_room() const {
  return unsent_.size() < enough_unsent;
}

channel::channel(std::shared_ptr<link> through, const guest::call& wanted, duration timeout,
                 duration waits)
    : link_{std::move(through)}, id_{++link_->last_id_}, timeout_{timeout + waits},
      has_doubts_{waits == duration::zero() && timeout > time_for_first_word},
      readable_{link_->thread_}, writable_{link_->thread_} {
  link_->put(frame_kind::call, id_, tagged::encode(wanted));
  link_->channels_.emplace(id_, this);
}

void channel::send(std::string bytes, bool is_last) {
  outgoing_ = std::move(bytes);
  sent_ = 0;
  owes_end_ = is_last;
  pump();
}

/// One piece always fits a link that has just been written, so each channel gets on.
void channel::pump() {
  if (result_ || (outgoing_.empty() && !owes_end_))
    return;
  for (bool first = true; sent_ < outgoing_.size() && sending_.is_open() &&
                          (link_->has_room() || (first && link_->unsent_.size() < max_unsent / 2));
       first = false) {
    const auto piece = std::string_view{outgoing_}.substr(sent_, guest::piece_size);
    sending_.spend(piece);
    link_->put(frame_kind::data, id_, piece);
    sent_ += piece.size();
    // Progress, for whoever waits.
    readable_.notify();
    writable_.notify();
  }
  if (sent_ < outgoing_.size())
    return;
  std::string{}.swap(outgoing_);
  if (std::exchange(owes_end_, false))
    link_->put(frame_kind::end, id_);
}

task<bool> channel::flushed() {
  while (!result_ && !outgoing_.empty())
    co_await await(writable_);
  co_return !result_;
}

task<std::optional<std::string>> channel::receive() {
  while (!result_ && incoming_.empty())
    co_await await(readable_);
  if (incoming_.empty() && result_->failure)
    throw problem_error{problem_for(*result_->failure)};
  if (incoming_.empty())
    co_return std::nullopt;
  auto payload = std::move(incoming_.front());
  incoming_.pop_front();
  for (auto owed = receiving_.release(payload); owed > 0 && !result_; --owed)
    link_->put(frame_kind::credit, id_);
  co_return payload;
}

task<std::string> channel::read() {
  while (!result_ && !has_ended_ && incoming_.empty())
    co_await await(readable_);
  if (has_ended_ && incoming_.empty())
    co_return "";
  co_return co_await expect();
}

task<bool> channel::await_input(steady::time_point deadline) {
  if (!result_ && !has_ended_ && incoming_.empty())
    co_await readable_.wait(deadline);
  co_return !incoming_.empty();
}

task<std::string> channel::expect() {
  auto payload = co_await receive();
  if (!payload)
    throw guest::violation{"a call has ended too soon"};
  co_return std::move(*payload);
}

task<std::string> channel::finish() {
  if (const auto payload = co_await receive(); payload)
    throw guest::violation{"a call has more data than it should"};
  co_return result_.value().answer;
}

void channel::cancel() {
  if (link_->channels_.erase(id_) > 0)
    link_->put(frame_kind::cancel, id_);
  if (!result_)
    result_.emplace();
  readable_.notify();
  writable_.notify();
}

void channel::take(guest::frame arrived) {
  has_doubts_ = false;
  if (arrived.kind == frame_kind::credit) {
    sending_.credit();
    if (link_->has_room())
      pump();
  } else if (arrived.kind == frame_kind::data) {
    if (!receiving_.is_open())
      throw guest::violation{"a call has more data than its window"};
    receiving_.spend(arrived.payload);
    incoming_.push_back(std::move(arrived.payload));
    readable_.notify();
  } else if (arrived.kind == frame_kind::end) {
    has_ended_ = true;
    readable_.notify();
  } else if (arrived.kind == frame_kind::result) {
    result_ = guest::decode<guest::result>(arrived.payload);
    link_->channels_.erase(id_);
    readable_.notify();
    writable_.notify();
  }
}

task<> channel::await(condition& change) {
  if (link_->cause_)
    throw link_lost{*link_->cause_};
  const auto longest = has_doubts_ ? time_for_first_word : timeout_;
  const auto deadline = longest ? steady::now() + *longest : steady::time_point::max();
  if (const bool woken = co_await change.wait(deadline); woken)
    co_return;
  if (!std::exchange(has_doubts_, false) && longest == timeout_)
    throw failure{"no answer from the sandbox: timed out"};
  link_->on_silence_();
}

} // namespace curfew::sandboxes
