#include "actors/sandbox/errands.hpp"

#include "actors/dispatch/call.hpp"
#include "actors/dispatch/dispatch.hpp"
#include "messages/errors.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

/// The result takes the same way as any request, so it finds a session whose actor has been
/// restored meanwhile, and gets the 410 from one that has ended.
auto way_back(context_ptr shared, call_ptr next) {
  return [shared = std::move(shared), next = std::move(next)](sandbox_result result) {
    // What a stop has cut short stays open in the log, for the next start to deal with.
    if (const auto* refusal = std::get_if<v1::problem>(&result.reply);
        refusal != nullptr && refusal->code == errors::draining.code)
      return next->answer(std::move(result.reply));
    next->engine_result() = std::make_unique<sandbox_result>(std::move(result));
    if (auto undelivered = deliver(*shared, next))
      caf::anon_send(shared->supervisor, std::move(undelivered));
  };
}

} // namespace

sandbox_address address_of(const session_terms& session, const rulebook& rules) {
  return {rules.engine, session.id, session.sandbox.value()};
}

void start_sandbox(const context_ptr& shared, const session_terms& session,
                   const sandbox_policy& limits, call_ptr next) {
  shared->environment.engine->start(address_of(session, *shared->rules.load()), limits,
                                    shared->identity, way_back(shared, std::move(next)));
}

void send_to_engine(const context_ptr& shared, sandbox_job job, call_ptr next) {
  job.wanted = [client = next->connection()] { return !client || client->is_open(); };
  shared->environment.engine->perform(std::move(job), way_back(shared, std::move(next)));
}

} // namespace curfew
