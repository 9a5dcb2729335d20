#pragma once

#include "limits.hpp"
#include "values.hpp"

#include <boost/describe/class.hpp>

#include <optional>
#include <string>
#include <vector>

namespace curfew::v1 {

/// A session's own. They only narrow its policy's.
struct egress_rules {
  static constexpr std::string_view name = "egress_rules";
  /// Without a list, all that the policy allows. With an empty one, nothing.
  std::optional<std::vector<std::string>> allow;
  std::vector<std::string> deny;
  /// What that `deny` does not apply to.
  std::vector<std::string> exempt;

  void limits(auto&& field) const {
    field(allow, must_be::egress_rules{});
    field(deny, must_be::egress_rules{});
    field(exempt, must_be::egress_rules{});
  }

  bool operator==(const egress_rules&) const = default;
};
BOOST_DESCRIBE_STRUCT(egress_rules, (), (allow, deny, exempt))

/// The gateway sets these headers in the requests to a host. It allows nothing. In a value,
/// "${secret:NAME}" stands for that secret.
struct header_rule {
  std::string host;
  string_map headers;
};
BOOST_DESCRIBE_STRUCT(header_rule, (), (host, headers))

} // namespace curfew::v1
