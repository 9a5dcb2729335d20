#include "app/guest/channel.hpp"

namespace curfew::guest {
namespace {

/// Past this, what is under way is enough to keep the stream busy.
constexpr std::size_t wire_bytes = 2 * piece_size;

} // namespace

void channel::send(std::string payload) {
  output_.push_back(std::move(payload));
}

bool channel::has_room() const {
  return output_.empty() && sending_.is_open() && wire_.size() < wire_bytes;
}

flow channel::fill_from(const descriptor& source, poller& events) {
  if (!has_room() || !events.readable(source))
    return flow::open;
  std::string piece(piece_size, '\0');
  const auto count = ::read(source.get(), piece.data(), piece.size());
  if (count < 0 && errno == EAGAIN)
    return flow::open;
  if (count <= 0) {
    append_frame(wire_, frame_kind::end, id_);
    return count == 0 ? flow::ended : flow::broken;
  }
  piece.resize(count);
  send(std::move(piece));
  return flow::open;
}

flow channel::drain_into(const descriptor& sink, poller& events) {
  while (!input_.empty()) {
    const auto rest = std::string_view{input_.front()}.substr(offset_);
    const auto count = ::write(sink.get(), rest.data(), rest.size());
    if (count < 0 && errno != EAGAIN)
      return flow::broken;
    if (count < 0) {
      static_cast<void>(events.writable(sink));
      return flow::open;
    }
    if (count > 0)
      last_drained_ = rest[count - 1];
    drained_ += count;
    offset_ += count;
    if (offset_ == input_.front().size())
      drop_first_input();
  }
  return input_ended_ ? flow::ended : flow::open;
}

bool channel::gather_input(std::list<std::string>& into) {
  for (; !input_.empty(); drop_first_input())
    into.push_back(input_.front());
  return input_ended_;
}

void channel::discard_input() {
  while (!input_.empty())
    drop_first_input();
}

void channel::drop_first_input() {
  for (auto owed = receiving_.release(input_.front()); owed > 0; --owed)
    append_frame(wire_, frame_kind::credit, id_);
  input_.pop_front();
  offset_ = 0;
}

void channel::take(frame arrived) {
  if (arrived.kind == frame_kind::credit)
    sending_.credit();
  else if (arrived.kind == frame_kind::end)
    input_ended_ = true;
  else if (arrived.kind == frame_kind::data)
    input_.push_back(std::move(arrived.payload));
}

bool channel::flush() {
  for (; !output_.empty() && sending_.is_open(); output_.pop_front()) {
    sending_.spend(output_.front());
    append_frame(wire_, frame_kind::data, id_, output_.front());
  }
  if (!result_ || !output_.empty())
    return false;
  append_frame(wire_, frame_kind::result, id_, tagged::encode(*result_));
  return true;
}

} // namespace curfew::guest
