#include "app/guest/connection.hpp"

#include <fcntl.h>

namespace curfew::guest {
namespace {

void guarded(channel& caller, const auto& step) {
  try {
    step();
  } catch (const call_error& refused) {
    caller.fail(refused.cause);
  } catch (const std::exception& error) {
    caller.fail({fault::failed, error.what()});
  }
}

} // namespace

connection::connection(descriptor in, descriptor out, descriptor bridge, call_handler begin)
    : in_{std::move(in)}, out_{std::move(out)}, bridge_{std::move(bridge)},
      begin_{std::move(begin)} {
  for (const auto number : {in_.get(), out_.get()})
    ::fcntl(number, F_SETFL, ::fcntl(number, F_GETFL) | O_NONBLOCK);
}

connection::~connection() {
  // An engine does not pass on that the first process has closed its output.
  append_frame(wire_, frame_kind::result, 0);
  [[maybe_unused]] const auto sent = ::write(out_.get(), wire_.data(), wire_.size());
}

bool connection::advance(poller& events) {
  if (events.readable(in_) && !read())
    return false;
  for (auto next = calls_.begin(); next != calls_.end();) {
    auto& open = next->second;
    if (open.rest)
      guarded(open.channel, [&] { open.rest->advance(open.channel, events); });
    if (open.channel.is_finished())
      open.rest.reset();
    next = open.channel.flush() ? calls_.erase(next) : std::next(next);
  }
  return write(events);
}

bool connection::read() {
  std::string bytes(piece_size, '\0');
  const auto count = ::read(in_.get(), bytes.data(), bytes.size());
  if (count <= 0)
    return count < 0 && errno == EAGAIN;
  frames_.feed(std::string_view{bytes}.substr(0, count));
  try {
    while (auto arrived = frames_.next())
      take(std::move(*arrived));
  } catch (const violation&) {
    return false;
  }
  return true;
}

bool connection::write(poller& events) {
  if (wire_.empty())
    return true;
  const auto count = ::write(out_.get(), wire_.data(), wire_.size());
  if (count < 0) {
    const bool is_full = errno == EAGAIN;
    static_cast<void>(events.writable(out_));
    return is_full;
  }
  wire_.erase(0, count);
  if (calls_.empty())
    wire_.shrink_to_fit();
  events.note_progress();
  return true;
}

void connection::take(frame arrived) {
  const auto id = arrived.channel;
  if (arrived.kind == frame_kind::call) {
    const auto wanted = decode<call>(arrived.payload);
    auto& open = calls_.try_emplace(id, open_call{{id, wire_}}).first->second;
    guarded(open.channel, [&] { open.rest = begin_(wanted, open.channel); });
  } else if (arrived.kind == frame_kind::cancel) {
    calls_.erase(id);
  } else if (const auto found = calls_.find(id); found != calls_.end()) {
    found->second.channel.take(std::move(arrived));
  }
}

} // namespace curfew::guest
