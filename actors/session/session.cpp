#include "actors/session/session.hpp"

#include "actors/rules/session_limits.hpp"
#include "actors/rules/session_view.hpp"
#include "actors/session/token_bucket.hpp"
#include "store/state/apply.hpp"
#include "store/state/encoding.hpp"
#include "store/state/events.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace curfew {
namespace {

/// The signals whose nonces are new, or nothing if a reload has just removed one's type.
std::optional<std::vector<logged_signal>> fresh_signals(const v1::write_signals& request,
                                                        const std::vector<std::uint64_t>& seen,
                                                        const reloadable_settings& rules) {
  std::vector<logged_signal> fresh;
  fresh.reserve(request.signals.size());
  for (const auto& signal : request.signals) {
    const auto kind = rules.signals.find(signal.type);
    if (kind == rules.signals.end())
      return std::nullopt;
    std::optional<std::uint64_t> nonce;
    if (signal.nonce) {
      nonce = store::hash_nonce(*signal.nonce);
      if (std::ranges::count(seen, *nonce) +
              std::ranges::count(fresh, nonce, &logged_signal::nonce) >
          0)
        continue;
    }
    fresh.push_back({signal.type, signal.item, signal.weight.value_or(1), signal.annotation, nonce,
                     kind->second});
  }
  return fresh;
}

v1::problem over_rate(const session_terms& terms, rate_limit limit, duration wait) {
  auto result =
      errors::rate_limited(fmt::format("session {} may write {} signals a second, in bursts of {}",
                                       terms.id.text(), limit.per_second, limit.burst),
                           wait);
  result.agent_id = terms.agent_id;
  result.limit = limit.per_second;
  return result;
}

} // namespace

session::session(session_state state, moment now) : state_{std::move(state)} {
  if (hold_.adopt(state_))
    note_activity(now);
}

outcome session::serve(const v1::request& request, const situation& given) {
  if (auto ended = end(given, std::nullopt); state_.end)
    return {std::move(ended), answer_after_end(state_, *state_.end, request)};
  if (auto refusal = check_pause(request))
    return {.reply = std::move(*refusal)};
  auto decided =
      serve_as<server::session, outcome>(request, [&]<class Request>(const Request& body) {
        if constexpr (spec<Request>.served_by == server::session)
          return decide(body, given);
        else
          return refuse(errors::internal_error("this request only passes a session by"));
      });
  if (given.backpressure != nullptr && is_attempt(request, decided.reply, given.now)) {
    note_activity(given.now);
    decided.change = hold_.use(state_, given.now);
  }
  return decided;
}

/// A caller who is trying is not idle. A log that is behind is told so only when that matters.
bool session::is_attempt(const v1::request& request, const v1::reply& reply, moment now) const {
  const auto soon = state_.terms.limits.idle_timeout.value_or(duration{}) / 2;
  return !std::visit([](const auto& body) { return is_passive_call(body); }, request) &&
         (errors::storage_full.is(reply) ||
          (errors::backpressure.is(reply) &&
           store::deadlines_of(state_).service <= now.service + soon));
}

std::optional<state_change> session::sweep(const situation& given, bool shutting_down) {
  if (shutting_down)
    return end(given, ending{.reason = end_reason::shutdown, .at = given.now.wall});
  if (auto ended = end(given, std::nullopt); state_.end)
    return ended;
  if (const auto warning = store::warning_for(state_, given.now);
      warning && warning->warned != state_.warned)
    return apply(*warning);
  if (store::suspension_due(state_) <= given.now.service)
    return apply(sandbox_changed{sandbox_step::suspending, given.now.service});
  return std::nullopt;
}

state_change session::restate(moment now) {
  if (is_held())
    return hold_.renew(state_, now);
  return apply(session_refreshed{state_.last_activity, state_.last_keepalive, state_.rejections});
}

outcome session::decide(const v1::get_session&, const situation& given) {
  return {.reply = view_of(state_, given.now, given.connected)};
}

outcome session::decide(const v1::close_session& request, const situation& given) {
  const ending closed{.reason = end_reason::closed, .at = given.now.wall, .note = request.note};
  return {apply(session_ended{closed}), store::summary_of(state_, closed)};
}

outcome session::decide(const v1::touch&, const situation& given) {
  return {note_activity(given.now), expiry_of(state_, given.now)};
}

outcome session::decide(const v1::keepalive&, const situation& given) {
  return {note_keepalive(given.now), expiry_of(state_, given.now)};
}

outcome session::decide(const v1::set_deadline& request, const situation& given) {
  return {apply(deadline_moved{given.now, request.ttl_ms}),
          view_of(state_, given.now, given.connected)};
}

outcome session::decide(const v1::write_signals& request, const situation& given) {
  auto fresh = fresh_signals(request, state_.nonces, given.rules);
  if (!fresh)
    return refuse(errors::invalid_field("type", "this signal type is no longer configured"));
  if (fresh->empty())
    return {note_activity(given.now), v1::signal_total{state_.signals_written}};

  const auto count = fresh->size();
  const auto& limits = policy_in(given.rules);
  const auto& rate = limits.rate_limit;
  if (rate && count > rate->burst)
    return refuse(errors::invalid_field(
        "signals",
        fmt::format("a batch of {} can never pass the rate limit's burst of {}; split it", count,
                    rate->burst)));
  if (auto refusal = check_policy(*fresh, limits))
    return reject(count, std::move(*refusal));
  if (auto refusal = check_backpressure(given))
    return refuse(std::move(*refusal));

  signals_written written{given.now, std::move(*fresh)};
  if (rate) {
    token_bucket bucket{*rate, state_.bucket};
    if (const auto wait = bucket.try_spend(count, given.now.service))
      return reject(count, over_rate(state_.terms, *rate, *wait));
    written.bucket = bucket.level();
  }
  return {apply(std::move(written)), v1::signal_total{state_.signals_written}};
}

outcome session::decide(const v1::start_operation& request, const situation& given) {
  auto timeout = state_.terms.limits.operation_timeout;
  if (auto refusal = shorten(timeout, request.timeout_ms, "timeout_ms"))
    return refuse(std::move(*refusal));

  if (auto refusal = check_room_for_operation(given))
    return refuse(std::move(*refusal));
  const open_operation started{
      {given.random_bits()}, request.kind, after(given.now.service, timeout)};
  return {apply(operation_started{given.now, started}), view_of(started, given.now)};
}

outcome session::decide(const v1::end_operation& request, const situation& given) {
  const auto id = operation_id::parse(request.operation_id);
  const auto found = std::ranges::find(state_.operations, id, &open_operation::id);
  if (found == state_.operations.end() || found->deadline <= given.now.service || found->held_by)
    return {.reply = errors::not_found("this session has no such open operation; it may have "
                                       "ended or timed out")};
  if (found->is_command)
    return refuse(errors::invalid_field("operation_id", "is an exec, which ends with its command"));
  return {apply(operation_ended{given.now, found->id}), v1::done{}};
}

outcome session::decide(const v1::continue_session& request, const situation& given) {
  return {note_keepalive(given.now),
          v1::continued_session{view_of(state_, given.now, true), request.nonce}};
}

outcome session::decide(const v1::attach_resource& request, const situation& given) {
  const v1::resource resource{request.kind, request.id};
  if (std::ranges::count(state_.resources, resource) > 0)
    return {note_activity(given.now), resource};
  if (state_.resources.size() >= max_resources) {
    auto refusal =
        errors::limit_reached(fmt::format("a session may own {} resources", max_resources));
    refusal.limit = max_resources;
    return refuse(std::move(refusal));
  }
  if (auto refusal = check_backpressure(given))
    return refuse(std::move(*refusal));
  if (auto refusal = given.take_resource())
    return refuse(std::move(*refusal));
  return {apply(resource_attached{given.now, resource}), resource};
}

outcome session::decide(const v1::detach_resource& request, const situation&) {
  const v1::resource resource{request.kind, request.id};
  if (std::ranges::count(state_.resources, resource) == 0)
    return {.reply = errors::not_found("this session does not own that resource")};
  return {apply(resource_detached{resource}), v1::done{}};
}

std::optional<state_change> session::end(const situation& given, std::optional<ending> otherwise) {
  if (state_.end)
    return std::nullopt;
  auto how = store::ending_if_due(state_, given.now, given.wall_at);
  if (!how)
    how = std::move(otherwise);
  if (!how)
    return std::nullopt;
  return apply(session_ended{std::move(*how)});
}

state_change session::apply(state_change change) {
  store::apply(state_, change);
  return change;
}

state_change session::note_activity(moment now) {
  return apply(session_refreshed{now, now.service, state_.rejections});
}

state_change session::note_keepalive(moment now) {
  return apply(session_refreshed{state_.last_activity, now.service, state_.rejections});
}

outcome session::reject(std::size_t signals, v1::problem refusal) {
  return {apply(session_refreshed{state_.last_activity, state_.last_keepalive,
                                  state_.rejections + signals}),
          std::move(refusal)};
}

const policy& session::policy_in(const reloadable_settings& rules) const {
  return rules.policy_for(state_.terms.policy);
}

std::optional<v1::problem> session::check_policy(const std::vector<logged_signal>& signals,
                                                 const policy& limits) const {
  for (const auto& signal : signals)
    if ((limits.allowed_signals && !limits.allowed_signals->contains(signal.type)) ||
        (limits.denied_signals && limits.denied_signals->contains(signal.type)))
      return errors::policy_violation(fmt::format(R"(policy "{}" does not allow "{}" signals)",
                                                  state_.terms.policy, signal.type));
  if (limits.max_signals && state_.signals_written + signals.size() > *limits.max_signals) {
    auto refusal = errors::limit_reached(
        fmt::format("session {} may write {} signals in all, and has written {}",
                    state_.terms.id.text(), *limits.max_signals, state_.signals_written));
    refusal.limit = static_cast<double>(*limits.max_signals);
    return refusal;
  }
  return std::nullopt;
}

std::optional<v1::problem> session::check_room_for_operation(const situation& given) const {
  std::uint64_t open = 0;
  auto first_free = given.now.service + errors::try_again_soon;
  for (const auto& operation : state_.operations)
    if (operation.deadline > given.now.service && !operation.held_by) {
      ++open;
      first_free = std::min(first_free, operation.deadline);
    }
  const auto slots = policy_in(given.rules).max_concurrent_operations.value_or(max_operations);
  if (open >= slots) {
    auto refusal =
        errors::too_many_operations(fmt::format("session {} may have {} operations open at once",
                                                state_.terms.id.text(), slots),
                                    first_free - given.now.service);
    refusal.limit = static_cast<double>(slots);
    return refusal;
  }
  return check_backpressure(given);
}

/// Timers resume as soon as the log moves, so a caller who waits as told must not run out of them.
std::optional<v1::problem> session::check_backpressure(const situation& given) const {
  if (given.backpressure == nullptr)
    return std::nullopt;
  const auto left = store::deadlines_of(state_).service - given.now.service;
  auto refusal = *given.backpressure;
  refusal.retry_after_ms = std::clamp(std::chrono::ceil<v1::milliseconds>(left / 2),
                                      v1::milliseconds{1}, refusal.retry_after_ms.value());
  return refusal;
}

} // namespace curfew
