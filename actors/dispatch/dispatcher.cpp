#include "actors/dispatch/dispatcher.hpp"

#include "actors/dispatch/authorize.hpp"
#include "messages/validation/validate.hpp"

namespace curfew {
namespace {

/// More than HTTP's connections and all waiters together, so only CAF clients can bring it about.
constexpr std::uint64_t max_requests = 250'000;

/// The session whose actor the request goes to, or zero. Nothing if its id is malformed.
std::optional<session_id> session_of(const v1::request& request) {
  return std::visit(
      []<class Request>(const Request& body) -> std::optional<session_id> {
        if constexpr (spec<Request>.reaches(server::session))
          return session_id::parse(body.session_id);
        else if constexpr (spec<Request>.reaches(server::queries))
          return body.session_id ? session_id::parse(*body.session_id) : session_id{};
        else
          return session_id{};
      },
      request);
}

/// A reader that only waits for events would keep maintenance off for ever.
bool is_traffic(const v1::request& request) {
  const auto* reader = std::get_if<v1::list_events>(&request);
  return reader == nullptr || !reader->wait_ms;
}

} // namespace

void dispatcher::dispatch(const std::shared_ptr<const void>& owner, v1::request request,
                          caller from) const {
  const auto id = session_of(request);
  const auto how = from.lends_thread ? thread_use::lend : thread_use::keep;
  const bool admitted = calls.requests.enter();
  auto next =
      std::make_shared<call>(std::shared_ptr<const call_links>{owner, &calls}, std::move(request),
                             id.value_or(session_id{}), std::move(from));
  if (is_traffic(next->request()))
    traffic.note(clock.uptime());
  if (!admitted)
    return next->answer(errors::shutting_down());
  auto rules = settings.rules();
  if (const auto* held = next->credential().restriction())
    if (auto refusal = authorize(next->request(), *held, *rules))
      return next->answer(std::move(*refusal));
  if (auto problem = validate(next->request(), *rules, next->tenant()))
    return next->answer(std::move(*problem));
  // An admin may name a tenant that has been removed, which has no share.
  if (rules->tenants.size() > 1 && rules->tenants.contains(next->owner().name())
          ? !next->take_place(unanswered, rules->shared(max_requests))
          : calls.requests.inside() > max_requests)
    return next->answer(errors::limit_reached("too many requests are waiting for their answers",
                                              errors::try_again_soon));
  if (!id)
    return next->answer(errors::malformed_session_id());
  if (next->spec().served_by == server::queries)
    return queries.admit(next, std::move(rules));
  forward(std::move(next), how);
}

void dispatcher::forward(call_ptr next, thread_use how) const {
  // An actor commits on this thread only if it has been lent, and then a flush follows.
  const log_writer::gathering until_flushed;
  switch (next->spec().first_stop()) {
  case server::session:
    return router.deliver(msg::session_call{std::move(next)}, how);
  case server::supervisor:
    return send_to(supervisor, std::move(next), how);
  case server::leases:
    return send_to(leases, std::move(next), how);
  case server::decisions:
    return send_to(decisions, std::move(next), how);
  case server::archive:
    return caf::anon_send(archive, std::move(next));
  case server::cleanup:
    return caf::anon_send(cleanup, std::move(next));
  case server::catalog:
    return caf::anon_send(catalog, std::move(next));
  case server::load:
    return caf::anon_send(load, std::move(next));
  case server::keys:
    return caf::anon_send(keys, std::move(next));
  case server::fleet:
    return caf::anon_send(fleet, std::move(next));
  case server::frontend:
  case server::queries:
    break; // Served before they come here.
  }
}

} // namespace curfew
