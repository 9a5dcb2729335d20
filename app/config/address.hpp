#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace curfew {

struct address {
  std::string host;
  std::uint16_t port = 0;

  /// Reads HOST:PORT, with an IPv6 host in brackets. Throws `input_error`.
  static address parse(std::string_view text);

  /// The same, for a port to open, whose host becomes numeric.
  static address parse_listener(std::string_view text);

  [[nodiscard]] bool is_loopback() const;
  [[nodiscard]] bool is_wildcard() const { return host == "0.0.0.0" || host == "::"; }
  [[nodiscard]] std::string text() const;
};

} // namespace curfew
