#pragma once

#include "messages/v1/protocol.hpp"
#include "tests/sim/seeds.hpp"

#include <map>
#include <set>

namespace curfew::sim {

/// Knows which tenant has made what, and none of the daemon's code. It hears every request that a
/// tenant's key has made, and throws `violation` at an answer that shows or changes another's.
class wall_model {
public:
  void sent(const std::string& tenant, const v1::request& request) {
    if (const auto* close = std::get_if<v1::close_session>(&request);
        close != nullptr && !is_foreign(tenant, close->session_id))
      closed_.insert(close->session_id);
  }

  /// `target` is the id of the session, snapshot or key that the request names, or empty.
  void answered(const std::string& tenant, const std::string& target, const v1::reply& reply) {
    const auto* refusal = std::get_if<v1::problem>(&reply);
    if (is_foreign(tenant, target))
      require(refusal != nullptr &&
                  (refusal->code.ends_with("not_found") || refusal->code == "backpressure"),
              "to a tenant, what another has does not exist", target);
    std::visit([&](const auto& body) { shows(tenant, body); }, reply);
  }

  /// Whatever a tenant is shown first is its own.
  void owns(const std::string& tenant, const std::string& id) {
    require(owners_.try_emplace(id, tenant).first->second == tenant,
            "nothing is shown to two tenants", id);
  }

  [[nodiscard]] bool is_foreign(const std::string& tenant, const std::string& id) const {
    const auto found = owners_.find(id);
    return found != owners_.end() && found->second != tenant;
  }

  void ended(const v1::summary& end) const {
    require(end.reason != "closed" || closed_.contains(end.id), "only its tenant closes a session",
            end.id);
  }

private:
  void shows(const std::string&, const auto&) {}
  void shows(const std::string& tenant, const v1::session& one) { owns(tenant, one.id); }
  void shows(const std::string& tenant, const v1::snapshot& one) { owns(tenant, one.id); }
  void shows(const std::string& tenant, const v1::key& one) { owns(tenant, one.id); }
  void shows(const std::string& tenant, const v1::held_lease& one) { owns(tenant, one.owner); }
  void shows(const std::string& tenant, const v1::created_session& one) {
    shows(tenant, one.session);
  }
  void shows(const std::string& tenant, const v1::event& one) {
    if (one.session_id)
      owns(tenant, *one.session_id);
  }
  void shows(const std::string& tenant, const v1::problem& refusal) {
    if (refusal.owner)
      owns(tenant, *refusal.owner);
  }

  void shows_each(const std::string& tenant, const auto& all) {
    for (const auto& one : all)
      shows(tenant, one);
  }
  // clang-format off
  void shows(const std::string& to, const v1::session_page& page) { shows_each(to, page.sessions); }
  void shows(const std::string& to, const v1::snapshot_page& page) { shows_each(to, page.snapshots); }
  void shows(const std::string& to, const v1::key_page& page) { shows_each(to, page.keys); }
  void shows(const std::string& to, const v1::lease_page& page) { shows_each(to, page.leases); }
  void shows(const std::string& to, const v1::event_page& page) { shows_each(to, page.events); }
  // clang-format on

  /// By the id of a session, a snapshot or a key, or by the name of a lease's owner.
  std::map<std::string, std::string> owners_;
  std::set<std::string> closed_;
};

} // namespace curfew::sim
