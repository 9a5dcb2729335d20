#pragma once

#include <boost/algorithm/hex.hpp>
#include <doctest/doctest.h>

#include <fstream>
#include <string>

namespace curfew::testing {

inline std::string from_hex(const std::string& digits) {
  return boost::algorithm::unhex(digits);
}

/// Checks that golden_bytes.txt has the line "NAME=HEX" for these bytes, and returns them.
inline std::string pinned(const std::string& name, const std::string& bytes) {
  std::ifstream file{"unit/golden_bytes.txt"}; // Tests run in tests/.
  std::string expected;
  while (std::getline(file, expected) && !expected.starts_with(name + '=')) {
  }
  CHECK(name + '=' + boost::algorithm::hex_lower(bytes) == expected);
  return bytes;
}

} // namespace curfew::testing
