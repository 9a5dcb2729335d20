// How usage and samples are written and read. They follow from records alone, so a replay or
// another leader comes to the same figures.

#include "messages/paging.hpp"
#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"
#include "store/ledger/ledger.hpp"
#include "store/state/encoding.hpp"

namespace curfew::store {
namespace {

using namespace std::chrono_literals;
using fractional_seconds = std::chrono::duration<double>;

/// Readings within one such stretch become one sample.
constexpr duration coarse_resolution = 30s;
constexpr duration age_for_coarse_samples = 10min;

} // namespace

void ledger::charge(const usage_account& account, wall_time at, const usage_amounts& used,
                    const usage_amounts& rate_change) try {
  if (used == usage_amounts{} && rate_change == usage_amounts{})
    return;
  const auto hour = std::chrono::floor<std::chrono::hours>(at);
  const auto key = keys::usage(account, hour);
  const auto stored = row_of(usage_rows, key);
  auto row = stored ? decode<usage_row>(*stored) : usage_row{account, hour};
  row.used.add(used);
  row.change_rate(rate_change, at);
  recent_.usage[key] = encode(row);
} catch (const damage& error) {
  // The row stays as it is, and fails the reports that need it.
  base_->report().note(error.what());
}

void ledger::charge_sandbox(const session_state& session, const usage_amounts& earlier_rate,
                            bool is_new, wall_time at) {
  auto change = rate_of(session);
  change.add(earlier_rate, -1);
  if (is_new || session.end)
    at = is_new ? session.terms.created.wall : session.end->at;
  charge(usage_account::of(session.terms), at, {.sandboxes = is_new ? 1.0 : 0.0}, change);
}

std::optional<std::string> ledger::charge_snapshot(const snapshot_id& id,
                                                   const snapshot_record* next, wall_time at) try {
  const auto earlier = find_snapshot(id);
  const auto* either = earlier ? &*earlier : next;
  if (either == nullptr)
    return std::nullopt;
  auto agent_id = either->agent_id;
  if (const auto terms = !earlier && next->session ? terms_of(*next->session) : std::nullopt)
    agent_id = terms->agent_id;
  const auto growth = static_cast<double>(next != nullptr ? next->bytes : 0) -
                      static_cast<double>(earlier ? earlier->bytes : 0);
  charge({either->tenant, agent_id.value_or(""), either->policy}, at, {},
         {.snapshot_byte_seconds = growth});
  return agent_id;
} catch (const damage& error) {
  base_->report().note(error.what());
  return std::nullopt;
}

void ledger::apply(const sandbox_observed& update, const batch& within, effects&) try {
  const auto& [session, report] = update;
  const auto terms = terms_of(session);
  if (!terms)
    return;
  for (const auto& entry : report.connections)
    add_entry(session, {entry}, within.at.wall);
  const auto account = usage_account::of(*terms);
  charge(account, within.at.wall, {.egress_bytes = static_cast<double>(report.egress_bytes)});
  if (report.use)
    charge(account, within.at.wall, add_sample(*terms, report, within.at.wall));
} catch (const damage& error) {
  base_->report().note(error.what());
}

/// A reading has the engine's own counter, so one that is lost or repeated changes no total.
usage_amounts ledger::add_sample(const session_terms& terms, const sandbox_report& report,
                                 wall_time at) {
  const auto stored = row_of(history_rows, keys::latest_reading(terms.id));
  const auto last = stored ? decode<stored_sample>(*stored) : stored_sample{terms.created.wall};
  stored_sample next{at, report.use.value(), report.interval.value_or(at - last.at)};
  const bool is_same_run = last.use.run == next.use.run;
  if (is_same_run && next.use.cpu < last.use.cpu)
    return {};
  recent_.history[keys::latest_reading(terms.id)] = encode(next);
  next.use.run.clear();
  next.use.cpu -= is_same_run ? last.use.cpu : duration{};
  const fractional_seconds held = is_same_run ? at - last.at : next.interval;
  const usage_amounts used{.cpu_seconds = fractional_seconds{next.use.cpu}.count(),
                           .used_memory_byte_seconds =
                               static_cast<double>(next.use.memory) * held.count()};

  const duration resolution =
      at - terms.created.wall < age_for_coarse_samples ? 1s : coarse_resolution;
  const auto key = keys::samples(terms.id) + keys::time(at - at.time_since_epoch() % resolution);
  if (const auto bytes = row_of(history_rows, key)) {
    const auto earlier = decode<stored_sample>(*bytes);
    next.use.cpu += earlier.use.cpu;
    next.use.memory = std::max(next.use.memory, earlier.use.memory);
    // Readings that were like the one before have not been logged, and their time counts too.
    next.interval = earlier.interval + (is_same_run ? at - last.at : next.interval);
  }
  recent_.history[key] = encode(next);
  return used;
}

void ledger::balance_usage() {
  std::map<usage_account, usage_amounts> missing;
  for (const auto& [key, bytes] : rows_of(usage_rows, "", "", SIZE_MAX)) {
    const auto row = decode<usage_row>(bytes);
    missing[row.account].add(row.rate_change, -1);
  }
  for (const auto& session : sessions_to_resume())
    missing[usage_account::of(session.terms)].add(rate_of(session));
  for (const auto& [id, kept] : snapshots())
    missing[{kept.tenant, kept.agent_id.value_or(""), kept.policy}].snapshot_byte_seconds +=
        static_cast<double>(kept.bytes);
  for (const auto& [account, rate] : missing)
    charge(account, progress().time.latest.wall, {}, rate);
}

v1::sample_page ledger::samples(const session_id& session, const v1::list_samples& request) const {
  const auto limit = request.limit.value_or(paging::max_limit);
  const auto start = std::max(request.start.value_or(v1::instant{}), v1::instant{});
  const auto first = request.cursor
                         ? keys::number(paging::position_or(request.cursor, 0))
                         : keys::time(std::max<wall_time>(start - coarse_resolution, {}));
  v1::sample_page page;
  for (std::size_t seen = 0;
       const auto& [key, bytes] : rows_of(history_rows, keys::samples(session), first, limit + 1)) {
    const auto [at, use, interval] = decode<stored_sample>(bytes);
    if (request.end && publish(at) > *request.end)
      break;
    if (seen++ == limit)
      page.next_cursor = paging::cursor(keys::last_number(key));
    else if (at >= start)
      page.samples.push_back({publish(at),
                              fractional_seconds{use.cpu} / std::max<duration>(interval, 100ms),
                              use.memory, use.disk});
  }
  return page;
}

std::optional<std::string> ledger::report_usage(const std::optional<tenant_id>& tenant,
                                                const std::string& from, usage_report& into) const {
  constexpr std::size_t rows_at_once = 1000;
  const auto prefix = tenant ? keys::usage_of(*tenant) : "";
  const auto rows = rows_of(usage_rows, prefix, from, rows_at_once);
  for (const auto& [key, bytes] : rows)
    into.add(decode<usage_row>(bytes));
  if (rows.size() < rows_at_once)
    return std::nullopt;
  return rows.rbegin()->first.substr(prefix.size()) + '\0';
}

} // namespace curfew::store
