#include "messages/egress/host.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <charconv>
#include <vector>

namespace curfew::egress {
namespace {

constexpr std::size_t v4_offset = 12;
constexpr std::array<std::uint8_t, v4_offset> v4_prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};

std::optional<std::uint16_t> parse_number(std::string_view text) {
  std::uint16_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc{} && end == text.end() ? std::optional{number} : std::nullopt;
}

bool is_label(std::string_view text) {
  constexpr std::size_t longest = 63;
  return !text.empty() && text.size() <= longest &&
         text.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_") == std::string_view::npos;
}

bool is_name(std::string_view text) {
  constexpr std::size_t longest = 253;
  if (text.size() > longest)
    return false;
  for (auto dot = text.find('.'); dot != std::string_view::npos; dot = text.find('.')) {
    if (!is_label(text.substr(0, dot)))
      return false;
    text.remove_prefix(dot + 1);
  }
  // One that ends in a number is an address to a resolver.
  return is_label(text) && !text.starts_with("0x") &&
         text.find_first_not_of("0123456789") != std::string_view::npos;
}

} // namespace

std::optional<ip_address> ip_address::parse(std::string_view text) {
  const std::string whole{text};
  ip_address found;
  if (whole.find('\0') != std::string::npos)
    return std::nullopt;
  if (::inet_pton(AF_INET6, whole.c_str(), found.bytes.data()) == 1)
    return found;
  std::ranges::copy(v4_prefix, found.bytes.begin());
  if (::inet_pton(AF_INET, whole.c_str(), &found.bytes[v4_offset]) == 1)
    return found;
  return std::nullopt;
}

bool ip_address::is_v4() const {
  return std::equal(v4_prefix.begin(), v4_prefix.end(), bytes.begin());
}

std::string ip_address::text() const {
  std::array<char, INET6_ADDRSTRLEN> digits{};
  return ::inet_ntop(is_v4() ? AF_INET : AF_INET6, &bytes[is_v4() ? v4_offset : 0], digits.data(),
                     digits.size());
}

std::optional<ip_range> ip_range::parse(std::string_view text) {
  const auto slash = text.find('/');
  const auto first = text.substr(0, slash);
  const auto named = host::parse(first);
  const auto base = named ? named->address : ip_address::parse(first);
  if (!base || slash == std::string_view::npos)
    return base ? std::optional{ip_range{*base}} : std::nullopt;
  const std::size_t before = first.find(':') == std::string_view::npos ? 8 * v4_offset : 0;
  const auto bits = parse_number(text.substr(slash + 1));
  if (!bits || before + *bits > ip_range{}.bits)
    return std::nullopt;
  return ip_range{*base, before + *bits};
}

bool ip_range::contains(const ip_address& address) const {
  const auto whole = bits / 8;
  return base.is_v4() == address.is_v4() &&
         std::equal(base.bytes.begin(), base.bytes.begin() + whole, address.bytes.begin()) &&
         (bits % 8 == 0 ||
          (unsigned{base.bytes.at(whole)} ^ address.bytes.at(whole)) >> (8 - bits % 8) == 0);
}

/// The ranges for documentation count as global: no network of a company has them.
address_class class_of(const ip_address& address) {
  using enum address_class;
  static const auto table = [] {
    std::vector<std::pair<ip_range, address_class>> all;
    const auto add = [&](address_class kind, std::initializer_list<std::string_view> ranges) {
      for (const auto text : ranges)
        all.emplace_back(ip_range::parse(text).value(), kind);
    };
    add(loopback, {"127.0.0.0/8", "::1"});
    // The others are where clouds answer with a machine's credentials.
    add(link_local,
        {"169.254.0.0/16", "fe80::/10", "100.100.100.200", "168.63.129.16", "fd00:ec2::/32"});
    add(private_network, {"10.0.0.0/8", "100.64.0.0/10", "172.16.0.0/12", "192.168.0.0/16",
                          "198.18.0.0/15", "fc00::/7"});
    add(reserved, {"0.0.0.0/8", "192.0.0.0/24", "224.0.0.0/3", "2001::/23", "2002::/16"});
    add(global, {"0.0.0.0/0", "2000::/3"});
    return all;
  }();
  const auto found =
      std::ranges::find_if(table, [&](const auto& row) { return row.first.contains(address); });
  return found != table.end() ? found->second : reserved;
}

std::optional<host> host::parse(std::string_view text) {
  const bool has_brackets = text.starts_with('[') && text.ends_with(']');
  if (has_brackets != (text.find(':') != std::string_view::npos))
    return std::nullopt;
  if (const auto found = ip_address::parse(has_brackets ? text.substr(1, text.size() - 2) : text))
    return host{found->is_v4() ? found->text() : '[' + found->text() + ']', found};
  std::string name{text.substr(0, text.size() - (text.ends_with('.') ? 1 : 0))};
  for (auto& letter : name)
    letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  return is_name(name) ? std::optional{host{name}} : std::nullopt;
}

std::optional<std::uint16_t> parse_port(std::string_view text) {
  const auto number = parse_number(text);
  return number != 0 ? number : std::nullopt;
}

std::optional<destination> destination::parse(std::string_view text,
                                              std::optional<std::uint16_t> usual_port) {
  const auto colon = text.ends_with(']') ? std::string_view::npos : text.rfind(':');
  const auto named = host::parse(text.substr(0, colon));
  const auto port =
      colon != std::string_view::npos ? parse_port(text.substr(colon + 1)) : usual_port;
  return named && port ? std::optional{destination{*named, *port}} : std::nullopt;
}

} // namespace curfew::egress
