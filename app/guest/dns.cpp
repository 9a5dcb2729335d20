#include "app/guest/dns.hpp"

#include <algorithm>

namespace curfew::guest {
namespace {

using namespace std::string_view_literals;

/// 198.18.1.0, in a range that no network routes.
constexpr std::uint32_t first_address = 0xc612'0100;
constexpr std::size_t max_names = 8192;
constexpr std::size_t header_size = 12;
constexpr std::size_t longest_label = 63;
constexpr std::size_t longest_name = 255;
/// A question's type and class.
constexpr auto internet_address = "\0\1\0\1"sv;

} // namespace

/// As RFC 1035 lays it out. A name has an IPv4 address, and nothing else.
std::optional<std::string> name_server::answer(std::string_view query) {
  const auto byte = [&](std::size_t at) -> std::size_t {
    return static_cast<unsigned char>(query[at]);
  };
  constexpr unsigned answer_and_opcode = 0xf8;
  if (query.size() <= header_size || (byte(2) & answer_and_opcode) != 0 ||
      query.substr(4, 2) != "\0\1"sv)
    return std::nullopt;
  std::string name;
  auto end = header_size;
  for (; byte(end) != 0; end += 1 + byte(end)) {
    if (byte(end) > longest_label || end + 1 + byte(end) >= query.size() ||
        name.size() > longest_name)
      return std::nullopt;
    name.append(name.empty() ? "" : ".").append(query.substr(end + 1, byte(end)));
  }
  const auto wanted = query.substr(end + 1, internet_address.size());
  if (wanted.size() < internet_address.size())
    return std::nullopt;
  const bool has_answer = wanted == internet_address && !name.empty();
  std::string reply{query.substr(0, 2)};
  reply.append("\x81\x80\0\1\0"sv).append(1, has_answer ? '\1' : '\0').append(4, '\0');
  reply.append(query.substr(header_size, end + 1 - header_size)).append(wanted);
  if (!has_answer)
    return reply;
  // The question's name, for a minute, and four bytes.
  reply.append("\xc0\x0c"sv).append(internet_address).append("\0\0\0\x3c\0\4"sv);
  const auto address = address_of(name);
  for (const auto shift : {24U, 16U, 8U, 0U})
    reply += static_cast<char>(address >> shift);
  return reply;
}

std::optional<std::string> name_server::name_at(std::uint32_t address) const {
  const auto index = address - first_address;
  return index < names_.size() ? std::optional{names_[index]} : std::nullopt;
}

std::uint32_t name_server::address_of(const std::string& name) {
  std::size_t index = std::ranges::find(names_, name) - names_.begin();
  if (index == names_.size()) {
    index = added_++ % max_names;
    names_.resize(std::min(added_, max_names));
    names_[index] = name;
  }
  return first_address + static_cast<std::uint32_t>(index);
}

} // namespace curfew::guest
