#include "actors/queries/query_intake.hpp"

namespace curfew {
namespace {

msg::personalize references_in(const v1::retrieve& request, const reloadable_settings& rules) {
  return {nullptr, request.user_id, request.session_id.has_value(), request.similar_to,
          rules.profiles.find(request.profile)->second.scoring.exclude_seen};
}

msg::personalize references_in(const v1::search& request, const reloadable_settings& rules) {
  return {nullptr, request.user_id, request.session_id.has_value(), {}, rules.search.exclude_seen};
}

} // namespace

void query_intake::admit(const call_ptr& next,
                         std::shared_ptr<const reloadable_settings> rules) const {
  const auto* search = std::get_if<v1::search>(&next->request());
  const auto given = search != nullptr ? search->vector.size() : 0;
  if (const auto fixed = dimension.get(); given > 0 && fixed > 0 && given != fixed)
    return next->answer(errors::wrong_dimension("vector", given, fixed));
  const auto count = gauge.enter();
  auto own = std::make_shared<allotment>(gauge.by_tenant, next->owner());
  own->grow(1);
  count_moved(count - 1, count);
  const auto felt = std::min(count, gauge.felt_by(next->owner(), rules->tenants.size()));
  const auto level = rules->thresholds.level_at(felt);
  query admitted{next, std::move(rules), level};
  next->before_answer([this, own = std::move(own)]() mutable {
    own.reset();
    const auto left = gauge.leave();
    count_moved(left + 1, left);
  });
  auto wanted =
      serve_as<server::queries, msg::personalize>(next->request(), [&](const auto& request) {
        return references_in(request, *admitted.rules);
      });
  if (!wanted.user_id && !wanted.names_session && !wanted.similar_to)
    return waiting.push(std::move(admitted));
  wanted.call = next;
  wanted.then = [this, admitted, by_session = wanted.names_session](personalization found) mutable {
    admitted.personal = std::move(found);
    msg::query_started started{admitted.call};
    started.then = [this, ready = std::move(admitted)]() mutable {
      waiting.push(std::move(ready));
    };
    if (by_session)
      sessions.deliver(std::move(started));
    else
      started.then();
  };
  caf::anon_send(archive, std::move(wanted));
}

void query_intake::count_moved(std::uint64_t from, std::uint64_t to) const {
  const auto thresholds = settings.rules()->thresholds;
  const auto level = thresholds.level_at(to);
  if (level != thresholds.level_at(from) && gauge.reached(level))
    caf::anon_send(load, msg::threshold_crossed{});
}

} // namespace curfew
