#pragma once

#include "actors/runtime/caller.hpp"
#include "actors/runtime/gate.hpp"
#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/metrics.hpp"
#include "messages/internal.hpp"
#include "messages/operations.hpp"

namespace curfew {

struct call_links {
  gate& requests;
  const lifecycle& life;
  const counter& refusals;
  const counter& tenant_refusals;
};

/// A request in flight. One actor at a time holds it, and it is answered exactly once whatever
/// becomes of that actor: CAF itself says nothing when a message is dropped.
class call {
public:
  /// It has entered the gate. `links` keeps the service's shared objects alive.
  call(std::shared_ptr<const call_links> links, v1::request body, session_id target, caller from);
  call(const call&) = delete;
  call& operator=(const call&) = delete;
  /// Answers with an error, if nothing else has.
  ~call();

  [[nodiscard]] v1::request& request() { return request_; }
  [[nodiscard]] const operation& spec() const { return spec_of(request_); }
  [[nodiscard]] std::string_view name() const {
    return std::visit(
        []<class Request>(const Request&) -> std::string_view { return Request::name; }, request_);
  }
  /// The session whose actor it goes to, or zero.
  [[nodiscard]] const session_id& session() const { return session_; }
  [[nodiscard]] const std::shared_ptr<curfew::connection>& connection() const {
    return caller_.connection;
  }
  [[nodiscard]] std::shared_ptr<transfer> take_transfer() { return std::move(caller_.transfer); }
  [[nodiscard]] const curfew::credential& credential() const { return caller_.credential; }

  // These two as in `caller`.
  [[nodiscard]] bool is_self_timed() const { return caller_.is_self_timed; }
  [[nodiscard]] const std::optional<tenant_id>& tenant() const { return caller_.tenant; }

  /// Whose share of a limit it takes, and whose is what it makes.
  [[nodiscard]] const tenant_id& owner() const {
    return caller_.tenant ? *caller_.tenant : caller_.credential.tenant();
  }

  /// To a caller who may not see what that agent has, it does not exist.
  [[nodiscard]] bool may_see(const tenant_id& tenant, const std::string& agent_id) const {
    const auto* held = caller_.credential.restriction();
    return (!caller_.tenant || *caller_.tenant == tenant) &&
           (held == nullptr || held->role != role::agent || held->agent_id == agent_id);
  }

  [[nodiscard]] bool may_see(const session_terms& terms) const {
    return may_see(terms.tenant, terms.agent_id);
  }

  /// Counts it among the requests under way until it is answered, if its tenant has room.
  [[nodiscard]] bool take_place(concurrent_shares& among, shared_limit limit) {
    return place_.emplace(among, owner()).try_grow(1, limit);
  }
  /// Whether the caller is known to have gone.
  [[nodiscard]] bool is_abandoned() const { return connection() && !connection()->is_open(); }

  /// A further request that serving this one takes, for the same caller. A closed gate lets it
  /// in, since this one is inside. It may be confined to a tenant.
  [[nodiscard]] call_ptr nested(v1::request body, session_id target,
                                std::function<void(v1::reply)> respond,
                                const std::optional<tenant_id>& within = {}) const;

  void before_answer(continuation step);
  void answer(v1::reply reply);

private:
  std::shared_ptr<const call_links> links_;
  v1::request request_;
  session_id session_;
  caller caller_;
  std::optional<allotment> place_;
};

} // namespace curfew
