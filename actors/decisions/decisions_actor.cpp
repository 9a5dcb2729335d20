#include "actors/decisions/decisions_actor.hpp"

#include "actors/runtime/call.hpp"

namespace curfew {
namespace {

/// `wanted` is null for a read.
v1::reply reply_with(const decision& made, const v1::put_decision* wanted) {
  const std::string outcome = made.commit ? "commit" : "rollback";
  if (wanted == nullptr || wanted->outcome == outcome)
    return v1::decision{outcome, publish(made.expires_at)};
  auto refusal = errors::decision_conflict("this transaction has been decided: " + outcome);
  refusal.outcome = outcome;
  return refusal;
}

class decisions_state {
public:
  decisions_state(decisions_actor::pointer self, const decisions_links& links)
      : self_{self}, links_{links} {}

  decisions_actor::behavior_type make_behavior() {
    return {
        [this](const call_ptr& next) {
          serve_as<server::decisions>(next->request(), [&](const auto& request) {
            self_->send(links_.archive, msg::look_up_decision{next, request.txn_id});
          });
        },
        [this](const msg::decision_looked_up& known) { decide(known.asked, known.found); },
    };
  }

private:
  /// An expired decision is deleted before the reply.
  void decide(const msg::look_up_decision& asked, const std::optional<decision>& found) const {
    const auto& [next, txn_id, logged] = asked;
    const auto* put = std::get_if<v1::put_decision>(&next->request());
    const auto now = links_.clock.now().wall;
    // A writer gets the winner even if that has expired, or a TTL shorter than a sync would never
    // be answered.
    if (found && (found->expires_at > now || (logged && put != nullptr)))
      return next->answer(reply_with(*found, put));
    if (!found && put == nullptr)
      return next->answer(errors::not_found("this transaction has no decision, or it has expired"));
    if (auto refusal = links_.pressure.refusal_of(next->spec()))
      return next->answer(std::move(*refusal));
    commit change{.then = {[&archive = links_.archive, asked] {
                    caf::anon_send(archive, msg::look_up_decision{asked.call, asked.txn_id, true});
                  }}};
    if (found)
      change.records.push_back({{}, decision_cleared{txn_id, found->version}});
    if (put != nullptr) {
      const auto ttl = put->ttl_ms ? duration{*put->ttl_ms} : links_.default_ttl;
      change.records.push_back({{}, decision_made{{txn_id, put->outcome == "commit", now + ttl}}});
    }
    links_.log.submit(std::move(change));
  }

  decisions_actor::pointer self_;
  decisions_links links_;
};

} // namespace

decisions_actor spawn_decisions(const spawner& actors, const decisions_links& links) {
  return actors.spawn<decisions_actor, decisions_state>(links);
}

} // namespace curfew
