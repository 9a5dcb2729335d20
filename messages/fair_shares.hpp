// How tenants divide a limit that they share. Half of it is reserved for them, in equal parts, and
// the other half goes to whoever comes first.

#pragma once

#include "messages/tenant.hpp"

#include <algorithm>
#include <cstdint>
#include <map>
#include <mutex>

namespace curfew {

struct shared_limit {
  std::uint64_t most = 0;
  std::size_t tenants = 1;

  /// What each tenant can have, whatever the others do.
  [[nodiscard]] std::uint64_t reserve() const { return tenants > 1 ? most / (2 * tenants) : 0; }
};

/// What each tenant has of one limit.
class fair_shares {
public:
  void add(const tenant_id& tenant, std::uint64_t amount) {
    used_[tenant] += amount;
    total_ += amount;
  }

  /// No more than the tenant has.
  void remove(const tenant_id& tenant, std::uint64_t amount) {
    auto& used = used_[tenant];
    amount = std::min(amount, used);
    used -= amount;
    total_ -= amount;
  }

  [[nodiscard]] std::uint64_t total() const { return total_; }
  [[nodiscard]] const std::map<tenant_id, std::uint64_t>& by_tenant() const { return used_; }

  [[nodiscard]] std::uint64_t of(const tenant_id& tenant) const {
    const auto found = used_.find(tenant);
    return found != used_.end() ? found->second : 0;
  }

  /// What the other tenants have left of their reserves.
  [[nodiscard]] std::uint64_t reserved_from(const tenant_id& tenant, shared_limit limit) const {
    auto left = (limit.tenants - 1) * limit.reserve();
    for (const auto& [other, used] : used_)
      if (left > 0 && other != tenant)
        left -= std::min({left, used, limit.reserve()});
    return left;
  }

  [[nodiscard]] bool admits(const tenant_id& tenant, std::uint64_t more, shared_limit limit) const {
    return total_ + more <= limit.most / 2 || of(tenant) + more <= limit.reserve() ||
           total_ + more + reserved_from(tenant, limit) <= limit.most;
  }

private:
  std::map<tenant_id, std::uint64_t> used_;
  std::uint64_t total_ = 0;
};

/// The same, for any thread.
class concurrent_shares {
public:
  /// A part of a tenant's share, which it gives back when it is destroyed. For one thread at a
  /// time.
  class allotment {
  public:
    allotment(concurrent_shares& among, tenant_id whose) : tenant{std::move(whose)}, all_{among} {}
    allotment(const allotment&) = delete;
    allotment& operator=(const allotment&) = delete;
    ~allotment() {
      const std::lock_guard lock{all_.mutex_};
      all_.shares_.remove(tenant, amount_);
    }

    /// Grows to this amount, unless the tenant has no right to so much.
    [[nodiscard]] bool try_grow(std::uint64_t amount, shared_limit limit) {
      const std::lock_guard lock{all_.mutex_};
      if (amount > amount_ && !all_.shares_.admits(tenant, amount - amount_, limit))
        return false;
      raise(amount);
      return true;
    }

    /// For what can no longer be refused.
    void grow(std::uint64_t amount) {
      const std::lock_guard lock{all_.mutex_};
      raise(amount);
    }

    const tenant_id tenant;

  private:
    void raise(std::uint64_t amount) {
      if (amount > amount_)
        all_.shares_.add(tenant, amount - amount_);
      amount_ = std::max(amount_, amount);
    }

    concurrent_shares& all_;
    std::uint64_t amount_ = 0;
  };

  [[nodiscard]] std::uint64_t of(const tenant_id& tenant) const {
    const std::lock_guard lock{mutex_};
    return shares_.of(tenant);
  }

  [[nodiscard]] std::uint64_t total() const {
    const std::lock_guard lock{mutex_};
    return shares_.total();
  }

private:
  mutable std::mutex mutex_;
  fair_shares shares_;
};

using allotment = concurrent_shares::allotment;

} // namespace curfew
