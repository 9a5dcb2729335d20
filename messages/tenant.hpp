#pragma once

#include "messages/boxed.hpp"

#include <string>
#include <string_view>

namespace curfew {

constexpr std::string_view default_tenant = "default";

/// Whose something is. The tenant `default` is the absent value, and takes no byte in the store. So
/// what was stored before there were tenants is its own.
struct tenant_id : boxed<std::string> {
  tenant_id() = default;
  explicit tenant_id(std::string_view name) {
    if (name != default_tenant)
      emplace() = name;
  }

  /// These two are for the field of a message.
  static std::optional<tenant_id> named(const std::optional<std::string>& name) {
    return name ? std::optional{tenant_id{*name}} : std::nullopt;
  }

  static tenant_id or_default(const std::optional<std::string>& name) {
    return name ? tenant_id{*name} : tenant_id{};
  }

  [[nodiscard]] std::string_view name() const { return has_value() ? **this : default_tenant; }
  [[nodiscard]] std::string text() const { return std::string{name()}; }

  bool operator==(const tenant_id& other) const { return name() == other.name(); }
  /// `default` is the least, so that an empty key is the lower bound of all that hold a tenant.
  std::strong_ordering operator<=>(const tenant_id& other) const {
    return std::pair{has_value(), name()} <=> std::pair{other.has_value(), other.name()};
  }
};

/// Two tenants' users may have the same id.
struct user_name {
  tenant_id tenant;
  std::string id;
};

} // namespace curfew
