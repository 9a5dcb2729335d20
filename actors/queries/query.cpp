#include "actors/queries/query.hpp"

#include "actors/context.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

/// Returns the level after the count's step, and tells the load actor if that crossed a threshold.
degradation step(context& shared, std::uint64_t from, std::uint64_t to) {
  const auto thresholds = shared.rules.load()->thresholds;
  const auto level = thresholds.level_at(to);
  if (level != thresholds.level_at(from) && shared.load_gauge.reached(level))
    caf::anon_send(shared.load, check_atom::value);
  return level;
}

degradation enter(context& shared) {
  const auto count = shared.load_gauge.enter();
  return step(shared, count - 1, count);
}

} // namespace

query::query(context& shared, std::shared_ptr<const rulebook> valid_under)
    : rules{std::move(valid_under)}, level{enter(shared)}, context_{shared} {}

query::~query() {
  const auto count = context_.load_gauge.leave();
  step(context_, count + 1, count);
}

query_references references_in(const v1::request& request) {
  if (const auto* wanted = std::get_if<v1::retrieve>(&request))
    return {wanted->user_id, wanted->session_id, wanted->similar_to};
  const auto& wanted = std::get<v1::search>(request);
  return {wanted.user_id, wanted.session_id};
}

} // namespace curfew
