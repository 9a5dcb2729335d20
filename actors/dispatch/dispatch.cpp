#include "actors/dispatch/dispatch.hpp"

#include "actors/context.hpp"
#include "actors/dispatch/call.hpp"
#include "actors/dispatch/validate.hpp"
#include "actors/leases/lease_desk.hpp"
#include "actors/queries/query.hpp"
#include "messages/errors.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

/// More than HTTP's connections and all waiters together, so only CAF clients can bring it about.
constexpr std::uint64_t max_requests = 250'000;

/// Null if the request is not for one session's actor.
const std::string* session_named_by(const v1::request& request) {
  return std::visit(
      []<class Request>(const Request& body) -> const std::string* {
        if constexpr (requires { body.session_id.size(); })
          return &body.session_id;
        else if constexpr (std::same_as<v1::reply_to<Request>, v1::results>)
          return body.session_id ? &*body.session_id : nullptr;
        else
          return nullptr;
      },
      request);
}

/// It holds the leases, and ends overdue sessions before they are listed.
bool goes_to_supervisor(const v1::request& request) {
  return holds_any<v1::create_session, v1::list_sessions, v1::list_leases>(request) ||
         lease_desk::serves(request);
}

/// A reader that only waits for events would keep maintenance off for ever.
bool is_traffic(const v1::request& request) {
  const auto* reader = std::get_if<v1::list_events>(&request);
  return reader == nullptr || !reader->wait_ms;
}

/// A query goes by the archive if it refers to anything there, then by its session if it has one,
/// and then to the pool.
void admit_query(context& shared, call_ptr next, std::shared_ptr<const rulebook> rules) {
  const auto* search = std::get_if<v1::search>(&next->request());
  const auto given = search != nullptr ? search->vector.size() : 0;
  if (const auto fixed = shared.dimension.load(); given > 0 && fixed > 0 && given != fixed)
    return next->answer(errors::wrong_dimension("vector", given, fixed));
  next->query() = std::make_unique<query>(shared, std::move(rules));
  if (references_in(next->request()).any())
    caf::anon_send(shared.archive, std::move(next));
  else
    shared.queries.push(std::move(next));
}

void send(const auto& receiver, call_ptr next, bool lends_thread) {
  if (!lends_thread)
    return caf::anon_send(receiver, std::move(next));
  const commit_queue::gathering until_flushed;
  send_and_lend_thread(receiver, std::move(next));
}

} // namespace

void dispatch(const context_ptr& shared, v1::request request, caller from) {
  const auto* named = session_named_by(request);
  const bool for_session = named != nullptr;
  const auto id = for_session ? session_id::parse(*named) : session_id{};
  const bool lends_thread = from.lends_thread;
  const bool admitted = shared->gate.enter();
  auto next = std::make_shared<call>(shared, std::move(request), id.value_or(session_id{}),
                                     std::move(from));

  if (is_traffic(next->request()))
    shared->last_request.store(shared->clock.uptime(), std::memory_order_relaxed);
  if (!admitted)
    return next->answer(errors::shutting_down());
  if (shared->gate.inside() > max_requests)
    return next->answer(errors::limit_reached("too many requests are waiting for their answers",
                                              errors::try_again_soon));
  auto rules = shared->rules.load();
  if (auto problem = validate(next->request(), *rules))
    return next->answer(std::move(*problem));
  if (!id)
    return next->answer(errors::malformed_session_id());

  if (is_query(next->request()))
    return admit_query(*shared, std::move(next), std::move(rules));
  if (holds_any<v1::subscribe_load, v1::unsubscribe_load>(next->request()))
    return caf::anon_send(shared->load, std::move(next));
  if (for_session)
    next = deliver(*shared, std::move(next), lends_thread);
  else if (!goes_to_supervisor(next->request()))
    return caf::anon_send(shared->archive, std::move(next));
  if (next)
    send(shared->supervisor, std::move(next), lends_thread);
}

call_ptr deliver(context& shared, call_ptr next, bool lends_thread) {
  const auto actor = shared.directory.find(next->session());
  if (!actor)
    return next;
  next->set_in_transit(true);
  send(actor, std::move(next), lends_thread);
  return nullptr;
}

} // namespace curfew
