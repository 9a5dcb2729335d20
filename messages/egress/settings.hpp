// What the operator and a session say about a sandbox's gateway.

#pragma once

#include "messages/v1/egress_rules.hpp"

#include <filesystem>
#include <functional>

namespace curfew::egress {

struct rule_list {
  std::vector<std::string> rules;

  bool operator==(const rule_list&) const = default;
};

struct upstream_proxy {
  std::string url;
  std::string host;
  std::uint16_t port = 0;
  /// "USER:PASSWORD", if it takes those.
  std::optional<std::string> credentials;

  bool operator==(const upstream_proxy&) const = default;
};

/// Authorities to trust besides the system's, and where they came from.
struct root_file {
  std::filesystem::path file;
  std::string text;

  bool operator==(const root_file&) const = default;
};

/// A policy's table.
struct settings {
  rule_list allow;
  rule_list deny;
  std::optional<upstream_proxy> proxy;
  std::optional<root_file> ca;

  bool operator==(const settings&) const = default;
};

/// Of the daemon, of etcd or of an engine. No rule reaches one.
struct listener {
  /// Empty for this machine.
  std::string host;
  std::uint16_t port = 0;
};

/// For any thread.
using listener_source = std::function<std::vector<listener>()>;

/// A session's variable that stands for a secret.
struct secret_binding {
  std::string variable;
  std::string name;
  std::string placeholder;
};

/// A session's header rules, as the keyring has sealed them.
struct sealed_headers {
  std::string sealed;
  /// They are not an agent's, which may use only the secrets that name their hosts.
  bool may_use_any_secret = false;
};

/// A header's value refers to a secret by this, its name, and "}".
constexpr std::string_view secret_reference = "${secret:";

} // namespace curfew::egress
