// A client's part of RFC 6455, for a stream whose messages each begin with a channel's number.

#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

namespace curfew::kubernetes {

enum class opcode : std::uint8_t { more = 0, binary = 2, close = 8, ping = 9, pong = 10 };

inline std::string websocket_frame(opcode kind, std::string_view payload,
                                   std::array<char, 4> mask) {
  constexpr std::size_t longest_short = 125;
  constexpr unsigned high_bit = 0x80;
  const auto size = payload.size();
  const unsigned width = size > UINT16_MAX ? 8 : 2 * unsigned{size > longest_short};
  const std::size_t length = width == 0 ? size : longest_short + 1 + width / 8;
  std::string frame{static_cast<char>(high_bit | static_cast<unsigned>(kind)),
                    static_cast<char>(high_bit | length)};
  for (auto shift = 8 * width; shift > 0; shift -= 8)
    frame += static_cast<char>(size >> (shift - 8));
  const auto start = frame.append(mask.begin(), mask.end()).size();
  frame.append(payload);
  for (std::size_t at = 0; at < size; ++at)
    frame[start + at] = static_cast<char>(frame[start + at] ^ mask[at % mask.size()]);
  return frame;
}

/// Takes a server's frames, cut anywhere, and sorts what they hold by its channel.
class channel_reader {
public:
  static constexpr std::size_t max_frame = std::size_t{16} << 20U;
  static constexpr std::size_t max_complaint = 4096;

  /// Takes the whole frames from `input`, and returns their standard output. Throws
  /// `std::runtime_error`.
  std::string take(std::string& input) {
    std::string output;
    std::string_view rest = input;
    while (!is_closed && take_frame(rest, output)) {
    }
    input.erase(0, input.size() - rest.size());
    return output;
  }

  /// The start of the standard error, and of the JSON that says how the process has ended.
  std::string errors;
  std::string status;
  /// The latest that is yet to be answered.
  std::optional<std::string> ping;
  bool is_closed = false;

private:
  bool take_frame(std::string_view& rest, std::string& output) {
    if (rest.size() < 2)
      return false;
    const auto kind = static_cast<opcode>(static_cast<unsigned char>(rest[0]) & 0x0fU);
    std::size_t size = static_cast<unsigned char>(rest[1]);
    if (size > 127)
      throw std::runtime_error{"the API server has masked a frame"};
    const std::size_t width = size == 127 ? 8 : 2 * std::size_t{size == 126};
    if (rest.size() < 2 + width)
      return false;
    size = width > 0 ? 0 : size;
    for (const unsigned char byte : rest.substr(2, width))
      size = size << 8U | byte;
    if (size > max_frame)
      throw std::runtime_error{"the API server has sent a frame that is too large"};
    if (rest.size() < 2 + width + size)
      return false;
    const auto payload = rest.substr(2 + width, size);
    rest.remove_prefix(2 + width + size);
    is_closed = kind == opcode::close;
    if (kind == opcode::ping)
      ping = payload;
    else if (kind < opcode::close)
      take_data(kind != opcode::more, payload, output);
    return true;
  }

  void take_data(bool begins_message, std::string_view payload, std::string& output) {
    if (begins_message)
      channel_.reset();
    if (!channel_ && !payload.empty()) {
      channel_ = payload.front();
      payload.remove_prefix(1);
    }
    if (auto& complaint = channel_ == 2 ? errors : status; channel_ == 1)
      output += payload;
    else
      complaint += payload.substr(0, max_complaint - complaint.size());
  }

  std::optional<char> channel_;
};

} // namespace curfew::kubernetes
