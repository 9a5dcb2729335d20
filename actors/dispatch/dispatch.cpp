#include "actors/dispatch/dispatch.hpp"

#include "actors/context.hpp"
#include "actors/dispatch/call.hpp"
#include "actors/dispatch/validate.hpp"
#include "messages/errors.hpp"
#include "messages/version.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

/// Null if the request is not for one session's actor.
const std::string* session_named_by(const v1::request& request) {
  return std::visit(
      [](const auto& body) -> const std::string* {
        if constexpr (requires { body.session_id.size(); })
          return &body.session_id;
        else
          return nullptr;
      },
      request);
}

/// Retries and abandons too, so that they reach the clean-up actor behind the debts that they name.
bool goes_to_archive(const v1::request& request) {
  return holds_any<v1::list_events, v1::list_cleanups, v1::retry_cleanup, v1::abandon_cleanup,
                   v1::put_decision, v1::get_decision>(request);
}

/// A reader that only waits for events would keep maintenance off for ever.
bool is_traffic(const v1::request& request) {
  const auto* reader = std::get_if<v1::list_events>(&request);
  return reader == nullptr || !reader->wait_ms;
}

} // namespace

void dispatch(const context_ptr& shared, v1::request request, caller from) {
  const auto* named = session_named_by(request);
  const bool for_session = named != nullptr;
  const auto id = for_session ? session_id::parse(*named) : session_id{};
  const bool admitted = shared->gate.enter();
  auto next = std::make_shared<call>(shared, std::move(request), id.value_or(session_id{}),
                                     std::move(from));

  if (std::holds_alternative<v1::get_status>(next->request()))
    return next->answer(current_status(*shared));
  if (is_traffic(next->request()))
    shared->last_request.store(shared->clock.uptime(), std::memory_order_relaxed);
  if (!admitted)
    return next->answer(errors::shutting_down());
  if (auto problem = validate(next->request(), *shared->rules.load()))
    return next->answer(std::move(*problem));
  if (!id)
    return next->answer(errors::malformed_session_id());

  if (goes_to_archive(next->request()))
    return caf::anon_send(shared->archive, std::move(next));
  if (for_session)
    next = deliver(*shared, std::move(next));
  if (next)
    caf::anon_send(shared->supervisor, std::move(next));
}

call_ptr deliver(context& shared, call_ptr next) {
  const auto actor = shared.directory.find(next->session());
  if (!actor)
    return next;
  next->set_in_transit(true);
  caf::anon_send(actor, std::move(next));
  return nullptr;
}

v1::status current_status(const context& shared) {
  const auto [live, connected] = shared.directory.count();
  return {.version = std::string{version},
          .role = "leader",
          .sessions = {shared.pending_sessions, connected, live - connected},
          .wal_depth = shared.wal_gauge.depth(),
          .degradation_level = "full"};
}

} // namespace curfew
