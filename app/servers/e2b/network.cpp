#include "app/servers/e2b/network.hpp"

#include "messages/egress/rules.hpp"
#include "messages/errors.hpp"

#include <boost/algorithm/string.hpp>
#include <boost/json/array.hpp>
#include <re2/re2.h>

namespace curfew::e2b {
namespace {

constexpr std::string_view all_traffic = "0.0.0.0/0";
constexpr std::string_view any_port = ":*";

bool lets_anything_out(const policy& offered) {
  const auto& sandbox = offered.sandbox;
  return sandbox && sandbox->egress && !sandbox->egress->allow.rules.empty();
}

/// E2B's are for every port.
std::vector<std::string> rules_in(const fields& given, const std::string& name) {
  auto all = given.list(name);
  for (auto& one : all) {
    const bool is_bare_ipv6 =
        std::ranges::count(one, ':') > 1 && one.find('/') == std::string::npos;
    const auto rule = (one == all_traffic ? "*"
                       : is_bare_ipv6     ? '[' + one + ']'
                                          : one) +
                      std::string{any_port};
    if (!egress::rule::parse(rule))
      throw problem_error{errors::invalid_field(
          name.substr(name.rfind('/') + 1),
          fmt::format("{:?} is not an address, a range or a host's name", one.substr(0, 300)))};
    one = rule;
  }
  return all;
}

/// E2B keeps a secret's name in lower case.
std::string with_own_references(const std::string& value) {
  static const RE2 reference{R"((?s)(.*?)\$\{e2b\.secrets\.([^{}]+)\})"};
  std::string result;
  std::string before;
  std::string name;
  re2::StringPiece rest{value};
  while (RE2::Consume(&rest, reference, &before, &name))
    result += fmt::format("{}{}{}}}", before, egress::secret_reference, boost::to_lower_copy(name));
  result.append(rest.data(), rest.size());
  if (result.find("${e2b.") != std::string::npos)
    throw problem_error{errors::not_supported(
        "a header of the network's rules may refer only to secrets; Curfew has no identities")};
  return result;
}

std::vector<v1::header_rule> headers_in(const fields& given, const std::string& place) {
  std::vector<v1::header_rule> all;
  for (const auto& [host, rules] : given.members(place))
    for (const auto& rule : rules.elements("")) {
      rule.require_only("", {"transform"});
      rule.require_only("/transform", {"headers"});
      all.push_back({host, rule.map("/transform/headers")});
      for (auto& [name, value] : all.back().headers)
        value = with_own_references(value);
    }
  return all;
}

boost::json::array as_given(const std::vector<std::string>& rules) {
  boost::json::array all;
  for (std::string_view one : rules) {
    one.remove_suffix(one.ends_with(any_port) ? any_port.size() : 0);
    all.emplace_back(one == "*" ? all_traffic : one);
  }
  return all;
}

} // namespace

v1::set_egress egress_in(const fields& given, const std::string& place, const policy& offered) {
  v1::set_egress wanted{.deny = rules_in(given, place + "/denyOut"),
                        .exempt = rules_in(given, place + "/allowOut"),
                        .headers = headers_in(given, place + "/rules")};
  const bool is_shut = given.flag("/allow_internet_access") == false;
  const bool denies_all = is_shut || std::ranges::count(wanted.deny, "*:*") > 0;
  const auto refuse = [&](std::string_view option, std::string_view cause) {
    throw problem_error{errors::not_supported(fmt::format("{}: {}", option, cause))};
  };
  const bool is_on_network = offered.sandbox && offered.sandbox->network != "none";
  if (is_on_network && (is_shut || !wanted.deny.empty()))
    refuse(is_shut ? "allowInternetAccess" : "denyOut",
           "this template has a network, and Curfew cannot take that away from one sandbox; use a "
           "policy with an egress table");
  if (!lets_anything_out(offered) &&
      (!wanted.headers.empty() || (!wanted.exempt.empty() && !is_on_network)))
    refuse(wanted.headers.empty() ? "allowOut" : "rules",
           "this template's policy lets nothing out through the gateway; give it an egress table");
  // A name that is not allowed is then not even looked up.
  if (denies_all) {
    wanted.allow = std::exchange(wanted.exempt, {});
    wanted.deny.clear();
  }
  return wanted;
}

std::optional<std::string> host_mask_in(const fields& given) {
  const auto mask = given.text("/network/maskRequestHost").value_or("");
  return mask.empty() ? std::nullopt
                      : std::optional{boost::replace_all_copy(mask, "${PORT}", "{port}")};
}

boost::json::object network_of(const v1::sandbox& made) {
  boost::json::object shown{{"allowPublicTraffic", made.public_ports}};
  if (made.preview_host)
    shown["maskRequestHost"] = boost::replace_all_copy(*made.preview_host, "{port}", "${PORT}");
  auto [allow, deny, exempt] = made.egress.value_or(v1::egress_rules{});
  if (allow)
    deny.emplace_back("*");
  if (const auto& allowed = allow.value_or(exempt); !allowed.empty())
    shown["allowOut"] = as_given(allowed);
  if (!deny.empty())
    shown["denyOut"] = as_given(deny);
  return shown;
}

bool has_network(const v1::sandbox& made, const policy& offered) {
  if (!made.egress)
    return !made.network.empty() && made.network != "none";
  return lets_anything_out(offered) && made.egress->allow != std::vector<std::string>{};
}

} // namespace curfew::e2b
