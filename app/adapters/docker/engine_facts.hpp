#pragma once

#include <boost/json/value.hpp>

#include <string>

namespace curfew::docker {

/// What a container gets unless its host refuses that. No engine tells in advance.
struct host_features {
  bool has_ipv6 = true;
  bool raises_descriptor_limit = true;
  bool has_quotas = false;

  /// Without the one that an engine's complaint is about, if it is about any.
  [[nodiscard]] host_features without_cause_of(std::string_view complaint) const;

  bool operator==(const host_features&) const = default;
};

struct engine_facts {
  /// From the answer to `GET /info`.
  static engine_facts in(const boost::json::value& info);

  std::string identity;
  std::string architecture;
  bool is_podman = false;
  std::uint64_t memory_bytes = 0;
  /// Its storage refuses a quota that it cannot keep. Any other may take one and ignore it.
  bool keeps_quotas = false;
  host_features features;
  std::uint64_t cpus = 0;
  bool can_freeze = true;
};

/// Docker has the kernel's names for them, and Podman has Go's.
std::string architecture_named(const std::string& name);

/// Zero if there is none.
std::uint64_t size_at(const boost::json::value& document, std::string_view pointer);

} // namespace curfew::docker
