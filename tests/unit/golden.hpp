#pragma once

#include "messages/v1/wire.hpp"

#include <boost/algorithm/hex.hpp>
#include <doctest/doctest.h>

#include <fstream>
#include <string>

namespace curfew::testing {

inline std::string from_hex(const std::string& digits) {
  return boost::algorithm::unhex(digits);
}

/// The line "NAME=HEX" of golden_bytes.txt, or nothing.
inline std::string golden_line(const std::string& name) {
  std::ifstream file{"unit/golden_bytes.txt"}; // Tests run in tests/.
  for (std::string line; std::getline(file, line);)
    if (line.starts_with(name + '='))
      return line;
  return "";
}

/// Checks that these bytes are the ones on that line, and returns them.
inline std::string pinned(const std::string& name, const std::string& bytes) {
  CHECK(name + '=' + boost::algorithm::hex_lower(bytes) == golden_line(name));
  return bytes;
}

/// Pins the name too, which CAF sends with each message.
template <class Message>
void check_message(Message sample, const std::string& variant = "") {
  const auto& bytes = pinned("v1::" + std::string{Message::name} + variant, v1::to_wire(&sample));
  Message decoded;
  REQUIRE(v1::from_wire(bytes, &decoded));
  CHECK(v1::to_wire(&decoded) == bytes);
}

} // namespace curfew::testing
