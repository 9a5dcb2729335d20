// Where a connection goes. A text is parsed once, and only the result is checked and dialled.

#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace curfew::egress {

struct ip_address {
  /// IPv4 is held as IPv6 maps it, so the two ways to write one address are equal.
  std::array<std::uint8_t, 16> bytes{};

  /// Takes no brackets, and of IPv4 only four decimal numbers.
  static std::optional<ip_address> parse(std::string_view text);
  [[nodiscard]] bool is_v4() const;
  [[nodiscard]] std::string text() const;

  auto operator<=>(const ip_address&) const = default;
};

struct ip_range {
  ip_address base;
  /// Of all 128.
  std::size_t bits = 128;

  /// An address, and perhaps a slash and a length.
  static std::optional<ip_range> parse(std::string_view text);
  [[nodiscard]] bool contains(const ip_address& address) const;
};

enum class address_class : std::uint8_t {
  global,
  private_network,
  loopback,
  link_local,
  /// One of this machine's. Only the gateway can tell.
  own,
  /// No server has one, or it stands for another address.
  reserved,
};

address_class class_of(const ip_address& address);

struct host {
  /// In lower case and without a final dot. IPv6 has its brackets.
  std::string text;
  /// Unless it is a name.
  std::optional<ip_address> address;

  /// Nothing for a text that a resolver might read in another way, such as "0x7f.1".
  static std::optional<host> parse(std::string_view text);

  auto operator<=>(const host&) const = default;
};

/// From 1 to 65,535.
std::optional<std::uint16_t> parse_port(std::string_view text);

struct destination {
  egress::host host;
  std::uint16_t port = 0;

  /// "HOST:PORT", or just the host if there is a `usual_port`.
  static std::optional<destination> parse(std::string_view text,
                                          std::optional<std::uint16_t> usual_port = {});
  [[nodiscard]] std::string text() const { return host.text + ':' + std::to_string(port); }

  auto operator<=>(const destination&) const = default;
};

} // namespace curfew::egress
