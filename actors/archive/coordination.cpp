#include "actors/archive/coordination.hpp"

#include "actors/dispatch/call.hpp"
#include "actors/dispatch/paging.hpp"
#include "actors/leases/lease_view.hpp"
#include "messages/errors.hpp"
#include "store/checkpoint/keys.hpp"

#include <boost/algorithm/hex.hpp>
#include <caf/send.hpp>

namespace curfew {
namespace {

/// Logs the records, and runs `then` on the archive's thread once the ledger has them.
void log_then(context& shared, std::vector<record> records, continuation then) {
  auto back = [archive = shared.archive, then = std::move(then)] { caf::anon_send(archive, then); };
  shared.submit(commit{std::move(records), {std::move(back)}});
}

/// `wanted` is null for a read.
v1::reply reply_with(const decision& made, const v1::put_decision* wanted) {
  const std::string outcome = made.commit ? "commit" : "rollback";
  if (wanted == nullptr || wanted->outcome == outcome)
    return v1::decision{outcome, publish(made.expires_at)};
  auto refusal = errors::decision_conflict("this transaction has been decided: " + outcome);
  refusal.outcome = outcome;
  return refusal;
}

} // namespace

void serve_decision(const store::ledger& durable, context& shared, call_ptr next) {
  const auto* put = std::get_if<v1::put_decision>(&next->request());
  const auto& txn_id =
      put != nullptr ? put->txn_id : std::get<v1::get_decision>(next->request()).txn_id;
  const auto now = shared.clock.now().wall;
  const auto found = durable.find_decision(txn_id);
  if (found && found->expires_at > now)
    return next->answer(reply_with(*found, put));
  if (!found && put == nullptr)
    return next->answer(errors::not_found("this transaction has no decision, or it has expired"));
  if (auto refusal = put != nullptr ? shared.backpressure() : std::nullopt)
    return next->answer(std::move(*refusal));

  std::vector<record> records;
  if (found)
    records.push_back({{}, decision_cleared{txn_id, found->version}});
  if (put != nullptr) {
    const auto ttl = put->ttl_ms ? duration{*put->ttl_ms} : shared.settings.decision_retention;
    records.push_back({{}, decision_made{{txn_id, put->outcome == "commit", now + ttl}}});
  }
  log_then(shared, std::move(records), [&durable, &shared, next = std::move(next), put] {
    // Even if it has expired meanwhile, or a TTL shorter than a sync would never be answered.
    if (const auto winner = put != nullptr ? durable.find_decision(put->txn_id) : std::nullopt)
      next->answer(reply_with(*winner, put));
    else
      serve_decision(durable, shared, next);
  });
}

v1::reply held_leases(const store::ledger& durable, const context& shared,
                      const v1::list_leases& request) {
  std::string after;
  try {
    after = boost::algorithm::unhex(request.cursor.value_or(""));
  } catch (const boost::algorithm::hex_decode_error&) {
    return errors::invalid_field("cursor", "must be the next_cursor of an earlier page");
  }
  const auto limit = request.limit.value_or(paging::default_limit);
  const auto found = durable.leases(
      request.namespace_ ? store::keys::lease({*request.namespace_, ""}) : "", after, limit);
  const auto now = shared.clock.now().service;
  v1::lease_page page;
  for (const auto& [key, held] : found)
    if (held.deadline > now)
      page.leases.push_back({held.name.space, held.name.key, held.owner, held.token,
                             remaining(held, now),
                             held.session ? std::optional{held.session->text()} : std::nullopt});
  if (found.size() == limit)
    page.next_cursor = boost::algorithm::hex_lower(found.rbegin()->first);
  return page;
}

void inspect_lease(const store::ledger& durable, context& shared, call_ptr next) {
  const auto held = durable.find_lease(name_in(next->request()));
  const auto now = shared.clock.now().service;
  if (!held)
    return next->answer(v1::lease_status{});
  if (held->deadline > now)
    return next->answer(v1::lease_status{true, held->owner, held->token, remaining(*held, now)});
  // Its clearing or its renewal is on the way, or it has expired since the supervisor looked.
  shared.when_durable([supervisor = shared.supervisor, next = std::move(next)] {
    caf::anon_send(supervisor, next);
  });
}

} // namespace curfew
