#include "messages/previews.hpp"

#include <bitset>
#include <cctype>
#include <charconv>

namespace curfew {
namespace {

// A label of a host name holds 63 characters and has no case, which rules out hex and base64.
constexpr std::string_view base32_digits = "abcdefghijklmnopqrstuvwxyz234567";
constexpr std::size_t label_length = 52;
constexpr std::size_t digit_bits = 5;
constexpr std::size_t byte_bits = 8;
using label_bits = std::bitset<label_length * digit_bits>;

void push(label_bits& bits, std::size_t count, std::size_t value) {
  bits = bits << count | label_bits{value};
}

std::size_t pop(label_bits& bits, std::size_t count) {
  const auto first = (bits >> (bits.size() - count)).to_ulong();
  bits <<= count;
  return first;
}

constexpr std::size_t unused_bits = label_bits{}.size() - 2 * sizeof(id_bytes) * byte_bits;

std::optional<preview_label> parse_public(std::string_view label) {
  std::uint16_t port = 0;
  label.remove_prefix(std::from_chars(label.begin(), label.end(), port).ptr - label.begin());
  const auto session =
      port > 0 && label.starts_with('-') ? session_id::parse(label.substr(1)) : std::nullopt;
  return session ? std::optional{preview_label{*session, {}, port}} : std::nullopt;
}

} // namespace

std::optional<preview_label> preview_label::parse(std::string_view url) {
  if (const auto scheme = url.find("://"); scheme != std::string_view::npos)
    url.remove_prefix(scheme + 3);
  if (url.find('.') != label_length)
    return parse_public(url.substr(0, url.find('.')));
  label_bits bits;
  for (const unsigned char digit : url.substr(0, label_length)) {
    const auto value = base32_digits.find(static_cast<char>(std::tolower(digit)));
    if (value == std::string_view::npos)
      return std::nullopt;
    push(bits, digit_bits, value);
  }
  preview_label label;
  for (auto* part : {&label.key.bytes, &label.session.bytes})
    for (auto& byte : *part)
      byte = static_cast<std::uint8_t>(pop(bits, byte_bits));
  return bits.none() ? std::optional{label} : std::nullopt;
}

std::string preview_label::url_at(const preview_origin& origin) const {
  label_bits bits;
  for (const auto& part : {key.bytes, session.bytes})
    for (const auto byte : part)
      push(bits, byte_bits, byte);
  bits <<= unused_bits;
  auto url = origin.scheme + "://";
  for (std::size_t i = 0; i < label_length; ++i)
    url += base32_digits[pop(bits, digit_bits)];
  return url + '.' + origin.authority + '/';
}

bool preview_label::opens(const exposed_port& exposed) const {
  unsigned difference = 0;
  for (std::size_t i = 0; i < key.bytes.size(); ++i)
    difference |= static_cast<unsigned>(key.bytes[i] ^ exposed.key.bytes[i]);
  return difference == 0;
}

} // namespace curfew
