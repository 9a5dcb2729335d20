#pragma once

#include "messages/access.hpp"

#include <map>
#include <mutex>

namespace curfew {

/// The keys that are durable and not revoked, of which any may have expired. Kept by the keys
/// actor. Safe for any thread.
class key_directory {
public:
  using entry = std::shared_ptr<const token>;

  void add(const entry& made) {
    const std::lock_guard lock{mutex_};
    by_digest_[made->secret.digest] = by_id_[made->key.value().id] = made;
    by_tenant_.add(made->tenant, made->role != role::admin ? 1 : 0);
  }

  void remove(const token& revoked) {
    const std::lock_guard lock{mutex_};
    by_digest_.erase(revoked.secret.digest);
    by_id_.erase(revoked.key.value().id);
    by_tenant_.remove(revoked.tenant, revoked.role != role::admin ? 1 : 0);
  }

  // Both return null if there is none.
  [[nodiscard]] entry find(const token_digest& digest) const { return find_in(by_digest_, digest); }
  [[nodiscard]] entry find(const key_id& id) const { return find_in(by_id_, id); }

  [[nodiscard]] bool has_any_of(const tenant_id& tenant) const {
    const std::lock_guard lock{mutex_};
    return by_tenant_.of(tenant) > 0;
  }

private:
  template <class Name>
  [[nodiscard]] entry find_in(const std::map<Name, entry>& index, const Name& name) const {
    const std::lock_guard lock{mutex_};
    const auto found = index.find(name);
    return found != index.end() ? found->second : nullptr;
  }

  mutable std::mutex mutex_;
  std::map<token_digest, entry> by_digest_;
  std::map<key_id, entry> by_id_;
  fair_shares by_tenant_;
};

} // namespace curfew
