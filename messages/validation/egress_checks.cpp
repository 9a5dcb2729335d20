#include "messages/egress/rules.hpp"
#include "messages/validation/field_checks.hpp"

#include <boost/algorithm/string/case_conv.hpp>
#include <fmt/format.h>

namespace curfew::field_checks {
namespace {

bool has_only_word_characters(std::string_view text, std::string_view others) {
  return std::ranges::all_of(text, [&](unsigned char next) {
    return std::isalnum(next) != 0 ||
           others.find(static_cast<char>(next)) != std::string_view::npos;
  });
}

complaint check_header(const std::string& name, const std::string& value) {
  static const std::set<std::string> of_framing{
      "connection", "content-length",    "host",   "keep-alive", "te",
      "trailer",    "transfer-encoding", "upgrade"};
  if (name.empty() || name.size() > must_be::name{}.most ||
      !has_only_word_characters(name, "!#$%&'*+-.^_`|~"))
    return "a header's name must be a word, such as X-Api-Key";
  if (of_framing.contains(boost::to_lower_copy(name)))
    return fmt::format("{} is the gateway's own to set", name);
  if (const auto found = value.empty() ? complaint{} : check(value, must_be::secret_value{}))
    return fmt::format("{} {}", name, *found);
  return std::nullopt;
}

} // namespace

complaint check(const std::vector<std::string>& texts, must_be::egress_rules) {
  constexpr std::size_t longest = 300;
  if (texts.size() > must_be::egress_rules::most)
    return fmt::format("must hold at most {} rules", must_be::egress_rules::most);
  for (const auto& text : texts)
    if (text.size() > longest || !egress::rule::parse(text))
      return fmt::format(R"({:?} is not a rule, such as "example.com", "*.example.com", )"
                         R"("example.com:22", "10.1.2.0/24:*" or "*")",
                         text.substr(0, longest));
  return std::nullopt;
}

complaint check(std::string_view value, must_be::secret_name) {
  if (auto found = check(value, must_be::name{must_be::secret_name::most}))
    return found;
  if (!has_only_word_characters(value, "._-"))
    return R"(a secret's name may hold only letters, digits, ".", "_" and "-")";
  return std::nullopt;
}

complaint check(std::string_view value, must_be::secret_value) {
  if (value.empty() || value.size() > must_be::secret_value::most)
    return fmt::format("must hold 1 to {} bytes", must_be::secret_value::most);
  if (std::ranges::any_of(value, [](unsigned char next) { return std::iscntrl(next) != 0; }))
    return "must not hold a line break or another control character, since it goes into a header";
  return std::nullopt;
}

complaint check(const std::vector<std::string>& texts, must_be::secret_hosts) {
  if (texts.empty())
    return R"(must name the hosts that it is for, such as ["api.example.com"])";
  if (auto found = check(texts, must_be::egress_rules{}))
    return found;
  for (const auto& text : texts)
    if (egress::rule::parse(text).value().kind == egress::rule::kind::internet)
      return R"(must not have "*", with which a sandbox could send the value to anybody)";
  return std::nullopt;
}

complaint check(const v1::string_map& variables, must_be::secret_variables) {
  if (auto found = check(variables, must_be::environment{}))
    return found;
  for (const auto& [variable, name] : variables) {
    if (!has_only_word_characters(variable, "_"))
      return R"(a variable may hold only letters, digits and "_")";
    if (auto found = check(name, must_be::secret_name{}))
      return found;
  }
  return std::nullopt;
}

complaint check(const std::vector<v1::header_rule>& rules, must_be::header_rules) {
  std::size_t count = 0;
  std::size_t bytes = 0;
  for (const auto& [host, headers] : rules) {
    if (auto found = check(std::vector{host}, must_be::secret_hosts{}))
      return found;
    for (const auto& [name, value] : headers) {
      if (auto found = check_header(name, value))
        return found;
      bytes += host.size() + name.size() + value.size();
    }
    count += std::max<std::size_t>(headers.size(), 1);
    if (count > must_be::header_rules::headers || bytes > must_be::small_map::bytes)
      return fmt::format("must hold at most {} headers, of {} bytes in all",
                         must_be::header_rules::headers, must_be::small_map::bytes);
  }
  return std::nullopt;
}

complaint check(std::string_view value, must_be::host_header) {
  if (auto found = check(value, must_be::name{}))
    return found;
  if (!has_only_word_characters(value, "-._:[]{}"))
    return R"(must be a host and perhaps a port, such as "localhost:{port}")";
  return std::nullopt;
}

} // namespace curfew::field_checks
