#include "app/adapters/egress/secrets.hpp"

#include "app/adapters/egress/streams.hpp"
#include "messages/base64.hpp"
#include "messages/egress/rules.hpp"

#include <boost/algorithm/string.hpp>
#include <boost/json/serialize.hpp>
#include <boost/url/encode.hpp>
#include <boost/url/rfc/unreserved_chars.hpp>

namespace curfew::egress {
namespace {

constexpr unsigned final_bit = 0x80;
constexpr std::size_t longest_short_frame = 125;

std::string frame_of(unsigned first_byte, std::string_view payload) {
  const unsigned length_bytes = payload.size() > UINT16_MAX            ? 8
                                : payload.size() > longest_short_frame ? 2
                                                                       : 0;
  std::string frame{static_cast<char>(first_byte),
                    static_cast<char>(length_bytes == 0   ? payload.size()
                                      : length_bytes == 2 ? 126
                                                          : 127)};
  for (auto left = length_bytes; left > 0; --left)
    frame += static_cast<char>(payload.size() >> (8 * (left - 1)));
  return frame.append(payload);
}

bool names(const destination& server, const std::string& text) {
  const auto one = rule::parse(text).value();
  return one.matches(server.host) && one.port.value_or(server.port) == server.port;
}

} // namespace

std::vector<granted_secret> secrets_for(const destination& server, const grant& given) {
  std::vector<granted_secret> found;
  std::ranges::copy_if(given.secrets, std::back_inserter(found), [&](const auto& one) {
    return std::ranges::any_of(one.hosts, std::bind_front(names, server));
  });
  return found;
}

v1::string_map headers_for(const destination& server, const grant& given) {
  v1::string_map found;
  for (const auto& [host, headers] : given.headers)
    if (names(server, host))
      found.insert(headers.begin(), headers.end());
  return found;
}

void redactor::add(const std::string& hidden, const std::string& shown) {
  const auto is_shorter = [&](const stage& one) { return one.hidden.size() < hidden.size(); };
  if (!hidden.empty() && std::ranges::count(stages_, hidden, &stage::hidden) == 0)
    stages_.insert(std::ranges::find_if(stages_, is_shorter), {hidden, shown});
}

std::string redactor::take(std::string piece, bool is_last) {
  for (auto& [hidden, shown, held] : stages_) {
    const auto input = held + std::exchange(piece, {});
    std::string_view rest = input;
    for (auto at = rest.find(hidden); at != std::string_view::npos; at = rest.find(hidden)) {
      piece.append(rest.substr(0, at)).append(shown);
      rest.remove_prefix(at + hidden.size());
    }
    auto kept = is_last ? 0 : std::min(rest.size(), hidden.size() - 1);
    while (!hidden.starts_with(rest.substr(rest.size() - kept)))
      --kept;
    piece += rest.substr(0, rest.size() - kept);
    held = rest.substr(rest.size() - kept);
  }
  return piece;
}

substitution::substitution(std::vector<granted_secret> secrets) : secrets_{std::move(secrets)} {
  for (const auto& [placeholder, value, hosts] : secrets_) {
    const auto quoted = boost::json::serialize(boost::json::string_view{value});
    const auto escaped = quoted.substr(1, quoted.size() - 2);
    // A server drops the blanks around a header's value.
    for (const auto& form :
         {value, boost::trim_copy(value), escaped, boost::replace_all_copy(escaped, "/", "\\/"),
          boost::urls::encode(value, boost::urls::unreserved_chars)})
      answer.add(form, placeholder);
  }
}

std::string substitution::fill_in(std::string_view name, std::string value) {
  constexpr std::string_view basic = "Basic ";
  if (boost::iequals(name, "Authorization") && boost::istarts_with(value, basic)) {
    const auto given = boost::trim_copy(value.substr(basic.size()));
    const auto credentials = from_base64(given).value_or("");
    if (const auto filled = with_values(credentials, /*is_of_rule=*/false); filled != credentials) {
      const auto sent = to_base64(filled);
      answer.add(sent.substr(0, sent.find('=')), given.substr(0, given.find('=')));
      return std::string{basic} + sent;
    }
  }
  return with_values(std::move(value), /*is_of_rule=*/false);
}

std::string substitution::fill_in_rule(std::string value) {
  return with_values(std::move(value), /*is_of_rule=*/true);
}

std::string substitution::with_values(std::string text, bool is_of_rule) {
  constexpr std::size_t most_uses = 16;
  for (const auto& [placeholder, value, hosts] : secrets_) {
    // A program could guess a reference, and have the value put where the server shows it.
    if (placeholder.starts_with(secret_reference) != is_of_rule)
      continue;
    for (auto at = text.find(placeholder); at != std::string::npos;
         at = text.find(placeholder, at + value.size())) {
      if (++uses_ > most_uses)
        throw refusal{refusal::malformed,
                      "a request may have " + std::to_string(most_uses) + " placeholders"};
      text.replace(at, placeholder.size(), value);
    }
  }
  return text;
}

std::string frame_redactor::take(std::string_view bytes) {
  std::string out;
  std::string_view rest = input_.append(bytes);
  while (left_ ? !rest.empty() : take_header(rest, out)) {
    if (!left_)
      continue;
    const auto part = rest.substr(0, *left_);
    rest.remove_prefix(part.size());
    *left_ -= part.size();
    const bool is_last = is_final_ && left_ == 0U;
    if (const auto text = of_messages_.take(std::string{part}, is_last); is_last || !text.empty())
      out += frame_of((is_last ? final_bit : 0) | std::exchange(opcode_, 0), text);
    if (left_ == 0U)
      left_.reset();
  }
  input_.erase(0, input_.size() - rest.size());
  return out;
}

bool frame_redactor::take_header(std::string_view& rest, std::string& out) {
  constexpr unsigned extension_bits = 0x70;
  constexpr unsigned control_bit = 0x08;
  if (rest.size() < 2)
    return false;
  const unsigned first = static_cast<unsigned char>(rest[0]);
  const unsigned second = static_cast<unsigned char>(rest[1]);
  const bool is_control = (first & control_bit) != 0;
  if ((first & extension_bits) != 0 || second > (is_control ? longest_short_frame : 127))
    throw std::runtime_error{"a WebSocket's frame cannot be read"};
  const std::size_t header = second == 127 ? 10 : second == 126 ? 4 : 2;
  if (rest.size() < header + (is_control ? second : 0))
    return false;
  std::uint64_t length = header == 2 ? second : 0;
  for (const unsigned char next : rest.substr(2, header - 2))
    length = length << 8U | next;
  rest.remove_prefix(header);
  if (is_control) {
    const auto text = of_controls_.take(std::string{rest.substr(0, length)}, true);
    out += frame_of(first, text.substr(0, longest_short_frame));
    rest.remove_prefix(length);
    return true;
  }
  left_ = length;
  is_final_ = (first & final_bit) != 0;
  opcode_ = (first & ~final_bit) != 0 ? first & ~final_bit : opcode_;
  return true;
}

} // namespace curfew::egress
