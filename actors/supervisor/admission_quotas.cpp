// How a create passes its quotas, or waits for them.

#include "actors/runtime/call.hpp"
#include "actors/supervisor/admission.hpp"

namespace curfew {
namespace {

/// The end of a session lets a waiter go on at once. Nothing tells of a reload, of a caller who has
/// gone, or of an overdue session that no sweep has met.
constexpr duration between_rounds = std::chrono::milliseconds{250};

} // namespace

bool admission::pass_quotas(const create_attempt& create, const session_footprint& session,
                            const reloadable_settings& rules, const findings& known) {
  if (auto refusal = check_size(session, rules)) {
    answer(create, std::move(*refusal));
    return false;
  }
  for (const auto& quota : quotas_of(session)) {
    quota_use used{links_.census, 0, queue_.promised_beside(create, quota)};
    if (known.in_use != nullptr && quota.limits == quota_name::kind::agent)
      used.agent_sessions =
          known.in_use->sessions + agents_.admitted_after(quota.owner, known.in_use->last_ordinal);
    auto refusal = check_quota(quota, session, used, rules);
    if (const auto* earlier = queue_.ahead_of(create, quota); earlier != nullptr && !refusal)
      refusal = *earlier;
    if (!refusal)
      continue;
    if (const auto now = links_.clock.uptime(); now < create.gives_up) {
      queue_.wait({create, std::move(*refusal)}, quota);
      look_at_waiters_by(std::min(create.gives_up, now + between_rounds));
    } else if (create.swept) {
      answer(create, std::move(*refusal));
    } else {
      const bool is_own = quota.limits != quota_name::kind::daemon;
      try_again_after_sweep(
          {is_own ? std::optional{session.tenant} : std::nullopt, refusal->agent_id}, create,
          known.room);
    }
    return false;
  }
  return true;
}

/// Sessions that are overdue do not count, so those that could make room end first.
void admission::try_again_after_sweep(const session_owner& whose, create_attempt create,
                                      reservation_ptr room) {
  create.swept = true;
  const auto go_on = [owner = supervisor_actor{owner_},
                      again = msg::admit_again{std::move(create), std::move(room)}] {
    caf::anon_send(owner, again);
  };
  owner_->send(links_.archive, msg::when_none_due{whose, go_on});
}

void admission::go_on(msg::waiters_due alarm) {
  constexpr duration least_pause = std::chrono::milliseconds{10};
  if (!alarm_.rang(alarm))
    return;
  const auto now = links_.clock.uptime();
  for (const auto& create : queue_.overdue(now)) {
    queue_.leave(create);
    admit(create, {});
  }
  if (!dismiss_repeats(now) && queue_.empty())
    return;
  if (now >= next_round_) {
    next_round_ = now + between_rounds;
    queue_.retry_all();
    if (links_.settings.fixed.sweeper != sweeper_mode::prompt)
      sweeper_.sweep();
  }
  look_at_waiters_by(std::max(std::min(queue_.first_deadline(), next_round_), now + least_pause));
}

void admission::hold_repeat(create_attempt repeat, reserved_nonce& first) {
  first.repeats.push_back(std::move(repeat));
  if (first.waiter)
    look_at_waiters_by(links_.clock.uptime() + between_rounds);
}

bool admission::dismiss_repeats(duration now) {
  bool are_any_left = false;
  for (auto& [nonce, first] : reserved_) {
    if (!first.waiter)
      continue;
    // One whose caller has gone is about to leave its place to a repeat.
    std::erase_if(first.repeats, [&, stays = !first.waiter->is_abandoned()](const auto& one) {
      const bool is_over = stays && (one.gives_up <= now || one.call->is_abandoned());
      if (is_over)
        one.call->answer(errors::no_capacity("an earlier create with this nonce is still waiting",
                                             errors::try_again_soon));
      return is_over;
    });
    are_any_left = are_any_left || !first.repeats.empty();
  }
  return are_any_left;
}

void admission::look_at_waiters_by(duration uptime) {
  const auto wall = links_.clock.now().wall;
  alarm_.set<msg::waiters_due>(owner_, wall + (uptime - links_.clock.uptime()), wall);
}

void admission::dismiss_waiters() {
  for (const auto& create : queue_.overdue(duration::max()))
    answer(create, errors::shutting_down());
}

} // namespace curfew
