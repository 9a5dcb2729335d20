// What a connection takes of the limits that tenants share, and its turn among their requests.

#include "app/servers/http/access.hpp"
#include "app/servers/http/connection.hpp"

namespace curfew::http {

bool client_connection::admit_as(std::optional<credential> held, const tenant_id& tenant) {
  held_ = std::move(held);
  if (phase_ == phase::closed || (tenancy_ && tenancy_->connection.tenant == tenant))
    return true;
  auto& all = traffic_.all;
  const auto rules = all.target->rules.load();
  tenancy_ = std::make_unique<tenancy>(all, tenant);
  tenancy_->has_rivals = rules->tenants.size() > 1;
  if (!tenancy_->has_rivals) {
    // The listener has let it in, perhaps in the place of one that is yet to close.
    tenancy_->connection.grow(1);
    tenancy_->descriptors.grow(all.descriptors);
  } else if (!tenancy_->connection.try_grow(1, rules->shared(all.settings.max_connections)) ||
             !tenancy_->descriptors.try_grow(all.descriptors,
                                             rules->shared(all.clients.capacity()))) {
    tenancy_.reset();
    keep_alive_ = false;
    return false;
  }
  anonymous_.reset();
  return true;
}

allotment& client_connection::large_body() {
  if (!large_body_)
    large_body_ = std::make_unique<allotment>(traffic_.all.bodies,
                                              tenancy_ ? tenancy_->connection.tenant : tenant_id{});
  return *large_body_;
}

/// Of all large requests and responses together. Each tenant's reserve holds at least one.
shared_limit client_connection::room_for_bodies() const {
  constexpr std::uint64_t usual = std::uint64_t{256} << 20U;
  const auto tenants = traffic_.all.target->rules.load()->tenants.size();
  return {std::max(usual, 2 * tenants * (max_body_bytes + small_bytes)), tenants};
}

void client_connection::release_body() {
  held_bytes_ = 0;
  large_body_.reset();
}

bool client_connection::hold(std::size_t bytes) {
  if (phase_ == phase::closed || bytes <= held_bytes_)
    return true;
  if (bytes > small_bytes && !large_body().try_grow(bytes, room_for_bodies()))
    return false;
  held_bytes_ = bytes;
  return true;
}

/// A stranger must not use up the room that there is for bodies.
std::optional<v1::problem> client_connection::objection_to_body() {
  if (held_bytes_ <= small_bytes)
    return std::nullopt;
  const auto& target = *traffic_.all.target;
  if (!std::exchange(is_screened_, true)) {
    auto admitted = admit(incoming().origin(), bearer_in(incoming()), target);
    if (auto* refusal = std::get_if<v1::problem>(&admitted))
      return std::move(*refusal);
    if (const auto& held = std::get<credential>(admitted); !admit_as(held, held.tenant()))
      return too_many_connections();
  }
  if (!large_body().try_grow(held_bytes_, room_for_bodies()))
    return too_many_large();
  return std::nullopt;
}

/// A proxy's connection carries the requests of all tenants, so each goes by its own token.
void client_connection::serve_in_turn() {
  enter(phase::serving);
  keep_alive_ = request_.value().keep_alive();
  if (!tenancy_ || !tenancy_->has_rivals)
    return serve();
  const auto found = find_token(bearer_in(incoming()), *traffic_.all.target);
  const auto* shown = std::get_if<0>(&found);
  const auto tenant = shown != nullptr && *shown ? (*shown)->tenant : tenancy_->connection.tenant;
  traffic_.ready.queue(tenant, [self = shared_from_this(), tenant](turns::period current) {
    if (self->phase_ != phase::serving || !self->tenancy_)
      return self->traffic_.ready.answered(tenant, current);
    self->tenancy_->turn = {tenant, current};
    self->serve();
  });
}

void client_connection::end_turn() {
  if (tenancy_)
    if (const auto turn = std::exchange(tenancy_->turn, std::nullopt))
      traffic_.ready.answered(turn->first, turn->second);
}

} // namespace curfew::http
