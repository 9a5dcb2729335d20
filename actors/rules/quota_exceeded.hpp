#pragma once

#include "messages/errors.hpp"
#include "messages/tenant.hpp"

#include <fmt/format.h>

namespace curfew {

inline v1::problem exceeded(const tenant_id& tenant, std::string_view quota, double most,
                            std::string_view shown) {
  auto result = errors::quota_exceeded(
      fmt::format(R"(the quota {} of the tenant "{}" is {})", quota, tenant.name(), shown));
  result.quota = quota;
  result.limit = most;
  return result;
}

} // namespace curfew
