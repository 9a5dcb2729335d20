// How the daemon and the guest share one stream among many calls. docs/formats.md describes it.

#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

namespace curfew::guest {

/// The numbers are on the wire.
enum class frame_kind : std::uint8_t {
  /// From the daemon: opens a channel.
  call = 1,
  data = 2,
  /// The sender has no more data.
  end = 3,
  /// The receiver has taken half a window more.
  credit = 4,
  /// From the guest: closes the channel. On channel 0, it closes the stream.
  result = 5,
  /// From the daemon: closes the channel, and stops its work.
  cancel = 6,
};

using channel_id = std::uint32_t;

struct frame {
  frame_kind kind = frame_kind::data;
  channel_id channel = 0;
  std::string payload;
};

constexpr std::size_t max_payload = std::size_t{512} << 10U;

/// Bytes that are only passed along go in pieces of at most this.
constexpr std::size_t piece_size = std::size_t{64} << 10U;

/// The other side does not keep to the protocol.
class violation : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

/// One direction of one channel. Both ends keep one, and so agree on how much may be under way.
class window {
public:
  static constexpr std::int64_t size = std::int64_t{512} << 10U;

  /// The frame that closes it may be larger than what is left.
  [[nodiscard]] bool is_open() const { return left_ > 0; }
  void spend(std::string_view payload) { left_ -= cost_of(payload); }
  void credit() { left_ = std::min(left_ + size / 2, size); }

  /// For the receiver, once it has used a payload: how many credit frames it owes.
  [[nodiscard]] int release(std::string_view payload) {
    int owed = 0;
    for (used_ += cost_of(payload); used_ >= size / 2; used_ -= size / 2, ++owed)
      credit();
    return owed;
  }

  /// Even an empty frame takes memory.
  static std::int64_t cost_of(std::string_view payload) { return std::ssize(payload) + 64; }

private:
  std::int64_t left_ = size;
  std::int64_t used_ = 0;
};

/// Podman holds back a last byte that could begin its keys for detaching. This one cannot.
constexpr char frame_trailer = '\n';

inline void append_frame(std::string& out, frame_kind kind, channel_id channel,
                         std::string_view payload = {}) {
  out += static_cast<char>(kind);
  for (const std::size_t number : {std::size_t{channel}, payload.size()})
    for (const unsigned shift : {24U, 16U, 8U, 0U})
      out += static_cast<char>(number >> shift);
  out.append(payload).append(1, frame_trailer);
}

/// Takes a stream's bytes, cut anywhere.
class frame_reader {
public:
  void feed(std::string_view bytes) {
    buffer_.erase(0, taken_);
    taken_ = 0;
    buffer_ += bytes;
  }

  /// Nothing until a whole frame has come. Throws `violation`.
  std::optional<frame> next() {
    const auto rest = std::string_view{buffer_}.substr(taken_);
    if (rest.empty()) {
      taken_ = 0;
      std::string{}.swap(buffer_);
      return std::nullopt;
    }
    const auto kind = static_cast<frame_kind>(rest.front());
    if (kind < frame_kind::call || kind > frame_kind::cancel)
      throw violation{"a frame is of no known kind"};
    if (rest.size() < header_size)
      return std::nullopt;
    const auto size = number_in(rest.substr(5, 4));
    if (size > max_payload)
      throw violation{"a frame is too large"};
    if (rest.size() <= header_size + size)
      return std::nullopt;
    if (rest[header_size + size] != frame_trailer)
      throw violation{"a frame does not end where it should"};
    taken_ += header_size + size + 1;
    return frame{kind, number_in(rest.substr(1, 4)), std::string{rest.substr(header_size, size)}};
  }

private:
  static constexpr std::size_t header_size = 9;

  static std::uint32_t number_in(std::string_view bytes) {
    std::uint32_t number = 0;
    for (const unsigned char byte : bytes)
      number = number << 8U | byte;
    return number;
  }

  std::string buffer_;
  std::size_t taken_ = 0;
};

} // namespace curfew::guest
