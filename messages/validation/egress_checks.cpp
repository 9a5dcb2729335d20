#include "messages/egress/rules.hpp"
#include "messages/validation/field_checks.hpp"

#include <fmt/format.h>

namespace curfew::field_checks {
namespace {

bool has_only_word_characters(std::string_view text, std::string_view others) {
  return std::ranges::all_of(text, [&](unsigned char next) {
    return std::isalnum(next) != 0 ||
           others.find(static_cast<char>(next)) != std::string_view::npos;
  });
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

} // namespace curfew::field_checks
