#include "tests/sim/model.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace curfew::sim {
namespace {

std::optional<std::string> session_of(const v1::request& request) {
  return std::visit(
      [](const auto& body) -> std::optional<std::string> {
        if constexpr (requires { body.session_id; })
          return body.session_id;
        else
          return std::nullopt;
      },
      request);
}

template <class... Requests>
bool is_any(const v1::request& request) {
  return (std::holds_alternative<Requests>(request) || ...);
}

} // namespace

void model::sent(const v1::request& request) {
  if (const auto* close = std::get_if<v1::close_session>(&request))
    sessions_.at(close->session_id).close_sent = true;
  if (const auto* write = std::get_if<v1::write_signals>(&request))
    sessions_.at(write->session_id).signals_sent.insert(write->signals[0].item);
  if (const auto* end = std::get_if<v1::end_operation>(&request))
    sessions_.at(end->session_id).operations.erase(end->operation_id);
  if (const auto* release = std::get_if<v1::release_lease>(&request))
    for (auto& one : holders_[release->key])
      one.given_up = one.given_up || one.lease.lease_id == release->lease_id;
}

void model::answered(const v1::request& request, const v1::reply& reply, reading sent,
                     reading now) {
  if (const auto* refusal = std::get_if<v1::problem>(&reply)) {
    require(refusal->code != "session_not_found", "an acknowledged session is not lost",
            refusal->detail);
    require(refusal->code != "cursor_expired", "an event that was read is not lost",
            refusal->detail);
    if (refusal->summary)
      ended(*refusal->summary, now);
    return;
  }
  if (const auto* made = std::get_if<v1::created_session>(&reply))
    return created(std::get<v1::create_session>(request), made->session, sent, now);
  if (const auto* page = std::get_if<v1::event_page>(&reply))
    for (const auto& event : page->events)
      read(event, now);
  if (const auto* summary = std::get_if<v1::summary>(&reply))
    return ended(*summary, now);
  if (const auto* view = std::get_if<v1::session>(&reply); view != nullptr && view->summary)
    return ended(*view->summary, now);
  if (const auto id = session_of(request))
    succeeded(sessions_.at(*id), request, reply, sent, now);
  if (const auto* wish = std::get_if<v1::acquire_lease>(&request))
    granted(*wish, std::get<v1::lease>(reply), sent, now);
}

void model::created(const v1::create_session& request, const v1::session& made, reading sent,
                    reading now) {
  require(nonces_.try_emplace(request.nonce.value(), made.id).first->second == made.id,
          "a repeated nonce gets the same session", made.id);
  sessions_.try_emplace(made.id, session{sent, now, request.max_lifetime_ms.value(), sent});
}

void model::succeeded(session& target, const v1::request& request, const v1::reply& reply,
                      reading sent, reading now) {
  const auto id = session_of(request).value();
  require(!target.seen_ended || target.seen_ended->order > sent.order,
          "a session that has ended stays so", id);
  require(sent.clock_steps != target.asked_for.clock_steps || now.clock_steps != sent.clock_steps ||
              sent.real < target.created.real + target.lifetime,
          "nothing succeeds past the lifetime", id);
  if (is_any<v1::touch, v1::write_signals, v1::start_operation, v1::end_operation,
             v1::attach_resource>(request) &&
      sent.up > target.active.up)
    target.active = sent;
  if (const auto* write = std::get_if<v1::write_signals>(&request)) {
    target.signals.insert(write->signals[0].item);
    const std::chrono::duration<double> age = now.up - target.asked_for.up;
    require(static_cast<double>(std::get<v1::signal_total>(reply).signals_written) <=
                burst + signals_per_second * age.count() + 1e-6,
            "the rate limit holds", id);
  }
  if (const auto* started = std::get_if<v1::operation>(&reply)) {
    target.operations.insert(started->id);
    require(target.operations.size() <= max_operations, "the limit on operations holds", id);
  }
  if (const auto* attached = std::get_if<v1::resource>(&reply))
    target.resources.insert(attached->id);
}

void model::ended(const v1::summary& summary, reading now) {
  const auto found = sessions_.find(summary.id);
  // Its creator has not heard of it.
  if (found == sessions_.end())
    return;
  auto& target = found->second;
  if (const auto& first = target.summary)
    return require(first->reason == summary.reason && first->ended_at == summary.ended_at &&
                       first->signals_written == summary.signals_written,
                   "a session ends in one way", summary.id);
  target.seen_ended = now;
  target.summary = summary;
  if (summary.reason == "closed")
    require(target.close_sent, "only a caller closes a session", summary.id);
  else if (summary.reason == "idle_timeout")
    require(now.up - target.active.up >= idle_timeout && target.operations.empty(),
            "no session idles out early", summary.id);
  else
    require(summary.reason == "max_lifetime" && summary.duration_ms == target.lifetime &&
                (now.clock_steps != target.asked_for.clock_steps ||
                 now.real - target.asked_for.real >= target.lifetime),
            "no lifetime ends early", summary.id);
}

void model::granted(const v1::acquire_lease& request, const v1::lease& lease, reading sent,
                    reading now) {
  auto& earlier = holders_[request.key];
  for (const auto& other : earlier) {
    const auto token = other.lease.fencing_token;
    require(token != lease.fencing_token &&
                (token < lease.fencing_token || other.granted.order > sent.order),
            "fencing tokens rise", request.key);
    require(token > lease.fencing_token || other.given_up || other.session_id ||
                now.up - other.asked_for.up >= other.ttl,
            "a key has one holder", request.key);
  }
  earlier.push_back({lease, sent, now, request.ttl_ms, false, request.session_id});
}

void model::read(const v1::event& event, reading now) {
  const auto id = event.session_id.value_or("");
  if (event.seq <= events_.size()) {
    const auto& first = events_[event.seq - 1];
    return require(first.type == event.type && first.session_id == event.session_id &&
                       first.at == event.at,
                   "an event never changes", id);
  }
  require(event.seq == events_.size() + 1, "events have no gaps", std::to_string(event.seq));
  require(events_.empty() || events_.back().at <= event.at, "time never goes back", id);
  events_.push_back(event);
  if (event.type == "session.created") {
    auto& live = live_[event.agent_id.value()];
    require(live.insert(id).second && live.size() <= max_sessions_per_agent, "the quota holds", id);
  } else if (event.type == "session.ended") {
    require(live_[event.agent_id.value()].erase(id) == 1 && announced_ends_.insert(id).second,
            "a session ends exactly once", id);
    require(event.at >= event.summary.value().ended_at, "no end is announced before it is due", id);
    ended(*event.summary, now);
  } else if (event.type.starts_with("cleanup.")) {
    require(announced_ends_.contains(id), "nothing is removed while its session lives", id);
    if (event.type == "cleanup.succeeded")
      require(removed_.emplace(event.id.value(), id).second, "a clean-up is settled once", id);
  }
}

void model::check_at_end(
    const std::map<std::string, std::vector<std::string>>& stored_signals) const {
  for (const auto& [agent, live] : live_)
    require(live.empty(), "every session ends", agent);
  for (const auto& [id, known] : sessions_) {
    require(announced_ends_.contains(id), "every end is announced", id);
    for (const auto& resource : known.resources)
      require(removed_.contains(resource) && removed_.at(resource) == id,
              "every resource is cleaned up", resource);
    const auto& stored = stored_signals.at(id);
    const std::set<std::string> distinct{stored.begin(), stored.end()};
    require(distinct.size() == stored.size(), "a repeated nonce counts once", id);
    require(std::ranges::includes(distinct, known.signals), "no acknowledged signal is lost", id);
    require(std::ranges::includes(known.signals_sent, distinct), "no signal is made up", id);
  }
}

} // namespace curfew::sim
