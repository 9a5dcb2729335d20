// Which connections may leave a sandbox.

#pragma once

#include "messages/egress/host.hpp"
#include "messages/v1/egress_rules.hpp"

namespace curfew::egress {

struct rule {
  enum class kind : std::uint8_t { internet, subdomains, name, range };

  rule::kind kind = kind::name;
  /// For subdomains, it begins with a dot.
  std::string name;
  ip_range range;
  /// Without one, 80 and 443.
  std::optional<std::uint16_t> port;
  bool has_all_ports = false;

  /// "*", "*.NAME", a name, an address or a range, and then perhaps ":PORT" or ":*".
  static std::optional<rule> parse(std::string_view text);
  [[nodiscard]] bool matches(const host& wanted) const;
  [[nodiscard]] bool has_port(std::uint16_t wanted) const;
};

/// Why a connection is refused, as a sentence for whoever has tried it.
using objection = std::optional<std::string>;

/// A policy's rules, and a session's, which only narrow those.
class filter {
public:
  /// Lets nothing out.
  filter() : filter{{.allow = std::vector<std::string>{}}, {}} {}
  /// Both must be valid.
  filter(const v1::egress_rules& of_policy, const v1::egress_rules& of_session);

  /// Comes first, since looking a name up would already carry it out.
  [[nodiscard]] objection check(const destination& wanted) const;
  /// For the very address that is then dialled.
  [[nodiscard]] objection check(const destination& wanted, const ip_address& address,
                                address_class kind) const;

private:
  struct rule_set {
    bool is_policy = false;
    /// Nothing for a session that leaves it to its policy.
    std::optional<std::vector<rule>> allow;
    std::vector<rule> deny;
    std::vector<rule> exempt;

    [[nodiscard]] std::string_view owner() const { return is_policy ? "policy" : "session"; }
  };

  static rule_set compile(const v1::egress_rules& written, bool is_policy);

  std::array<rule_set, 2> sets_;
};

} // namespace curfew::egress
