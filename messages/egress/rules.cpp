#include "messages/egress/rules.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace curfew::egress {
namespace {

std::string_view words_for(address_class kind) {
  constexpr auto words = std::to_array<std::string_view>(
      {"public", "private", "a loopback address", "link-local", "the host's own", "reserved"});
  return words.at(static_cast<std::size_t>(kind));
}

/// A range that merely includes an address of the host or its link does not name it.
bool opens(const rule& one, const ip_address& address, address_class kind) {
  return one.kind == rule::kind::range && one.range.contains(address) &&
         (kind == address_class::private_network || one.range.bits == ip_range{}.bits ||
          class_of(one.range.base) == kind);
}

} // namespace

std::optional<rule> rule::parse(std::string_view text) {
  rule found;
  // The colons of an IPv6 address without brackets are its own.
  if (const auto colon = text.rfind(':');
      colon != std::string_view::npos &&
      (colon == text.find(':') || text.find_last_of("]/") < colon)) {
    found.has_all_ports = text.substr(colon) == ":*";
    found.port = parse_port(text.substr(colon + 1));
    if (!found.port && !found.has_all_ports)
      return std::nullopt;
    text = text.substr(0, colon);
  }
  const bool has_star = text.starts_with("*.");
  if (text == "*") {
    found.kind = kind::internet;
  } else if (const auto addresses = ip_range::parse(text)) {
    found.kind = kind::range;
    found.range = *addresses;
  } else if (const auto named = host::parse(text.substr(has_star ? 2 : 0));
             named && !named->address) {
    found.kind = has_star ? kind::subdomains : kind::name;
    found.name = (has_star ? "." : "") + named->text;
  } else {
    return std::nullopt;
  }
  return found;
}

bool rule::matches(const host& wanted) const {
  if (kind == kind::internet)
    return true;
  if (const auto& address = wanted.address)
    return kind == kind::range && range.contains(*address);
  return kind == kind::subdomains ? wanted.text.ends_with(name) : wanted.text == name;
}

bool rule::has_port(std::uint16_t wanted) const {
  return has_all_ports || (port ? port == wanted : wanted == 80 || wanted == 443);
}

filter::filter(const v1::egress_rules& of_policy, const v1::egress_rules& of_session)
    : sets_{compile(of_policy, true), compile(of_session, false)} {}

filter::rule_set filter::compile(const v1::egress_rules& written, bool is_policy) {
  const auto rules_in = [](const std::vector<std::string>& texts) {
    std::vector<rule> all(texts.size());
    std::ranges::transform(texts, all.begin(), [](auto& one) { return rule::parse(one).value(); });
    return all;
  };
  rule_set compiled{is_policy, {}, rules_in(written.deny), rules_in(written.exempt)};
  if (written.allow || is_policy)
    compiled.allow = rules_in(written.allow.value_or(std::vector<std::string>{}));
  return compiled;
}

objection filter::check(const destination& wanted) const {
  const auto applies = [&](const rule& one) {
    return one.matches(wanted.host) && one.has_port(wanted.port);
  };
  for (const auto& set : sets_) {
    if (set.is_policy && set.allow.value().empty())
      return fmt::format("{} is not allowed by the policy's egress rules, which give its sandboxes "
                         "no network",
                         wanted.text());
    if (std::ranges::any_of(set.deny, applies) && std::ranges::none_of(set.exempt, applies))
      return fmt::format("{} is denied by the {}'s egress rules", wanted.text(), set.owner());
    if (set.allow && std::ranges::none_of(*set.allow, applies))
      return fmt::format("{} is not allowed by the {}'s egress rules", wanted.text(), set.owner());
  }
  return std::nullopt;
}

objection filter::check(const destination& wanted, const ip_address& address,
                        address_class kind) const {
  for (const auto& set : sets_) {
    const auto covers = [&](const rule& one) {
      return one.kind == rule::kind::range && one.range.contains(address) &&
             one.has_port(wanted.port);
    };
    const auto exempts = [&](const rule& one) {
      return covers(one) || (one.matches(wanted.host) && one.has_port(wanted.port));
    };
    const auto admits = [&](const rule& one) {
      const bool is_written_out = one.kind == rule::kind::name && one.matches(wanted.host);
      return one.has_port(wanted.port) &&
             (opens(one, address, kind) ||
              (is_written_out && (kind == address_class::private_network || !set.is_policy)));
    };
    if (std::ranges::any_of(set.deny, covers) && std::ranges::none_of(set.exempt, exempts))
      return fmt::format("the address of {} is denied by the {}'s egress rules", wanted.text(),
                         set.owner());
    if (kind == address_class::reserved ||
        (kind != address_class::global && set.allow && std::ranges::none_of(*set.allow, admits)))
      return fmt::format("the address of {} is {}, and the {}'s egress rules do not name it",
                         wanted.text(), words_for(kind), set.owner());
  }
  return std::nullopt;
}

} // namespace curfew::egress
