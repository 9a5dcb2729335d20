#pragma once

#include "actors/fleet/fleet_links.hpp"
#include "messages/egress_grant.hpp"

#include <set>

namespace curfew {

/// Every tenant's secrets, and the requests about them. It runs ahead of the log.
class secret_table {
public:
  secret_table(const fleet_links& links, const std::map<std::string, secret_record>& durable);

  void serve(const v1::put_secret& request, const call_ptr& next);
  void serve(const v1::list_secrets& request, const call_ptr& next) const;
  void serve(const v1::delete_secret& request, const call_ptr& next);

  /// Why a create cannot have the secrets that it names.
  [[nodiscard]] std::optional<v1::problem> check(call& create) const;
  /// Nothing if it is gone, or its key is missing.
  [[nodiscard]] std::optional<egress::granted_secret>
  open(const tenant_id& tenant, const egress::secret_binding& binding) const;

  /// One that names no hosts goes to that of the header, if it may be used at all.
  void add_those_in_headers(egress::grant& given, bool may_use_any) const;

  /// Removes those that are due. It comes before any lookup.
  void expire();
  [[nodiscard]] wall_time next_expiry() const;
  /// The tenants whose secrets have changed since the last call.
  std::set<tenant_id> take_changes() { return std::exchange(changed_, {}); }

private:
  void keep(const secret_record& next);
  void forget(const std::string& key);
  void remove(const secret_record& gone);

  const fleet_links& links_;
  std::map<std::string, secret_record> all_;
  std::set<std::pair<wall_time, std::string>> by_expiry_;
  fair_shares counts_;
  std::set<tenant_id> changed_;
};

} // namespace curfew
