// The frames of a streaming call in the Connect protocol: a byte of flags, a length in four bytes,
// big-endian, and a message.

#pragma once

#include "app/formats/text/input_error.hpp"

#include <boost/endian/conversion.hpp>

#include <optional>
#include <string>

namespace curfew::http {

constexpr std::size_t max_envelope_bytes = std::size_t{16} << 20U;
constexpr std::size_t envelope_header_bytes = 5;

enum class envelope_kind : char { message = 0, end_of_stream = 2 };

inline std::string envelope(envelope_kind kind, std::string_view message) {
  std::string bytes(envelope_header_bytes, static_cast<char>(kind));
  boost::endian::store_big_u32(reinterpret_cast<unsigned char*>(&bytes[1]),
                               static_cast<std::uint32_t>(message.size()));
  return bytes.append(message);
}

/// Takes a client's message from the start of `input`, if all of it is there. Throws `input_error`.
inline std::optional<std::string> take_envelope(std::string& input) {
  if (input.size() < envelope_header_bytes)
    return std::nullopt;
  if (input[0] != static_cast<char>(envelope_kind::message))
    throw input_error{"a message is compressed, or is not in an envelope of the Connect protocol"};
  const std::size_t size = boost::endian::load_big_u32(reinterpret_cast<unsigned char*>(&input[1]));
  if (size > max_envelope_bytes)
    throw input_error{"a message may hold at most 16 MiB"};
  if (input.size() < envelope_header_bytes + size)
    return std::nullopt;
  auto message = input.substr(envelope_header_bytes, size);
  input.erase(0, envelope_header_bytes + size);
  return message;
}

} // namespace curfew::http
