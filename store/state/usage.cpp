#include "store/state/usage.hpp"

#include "messages/paging.hpp"

#include <boost/describe/members.hpp>
#include <fmt/format.h>

#include <cmath>

namespace curfew::store {
namespace {

double seconds_in(duration span) {
  return std::chrono::duration<double>{span}.count();
}

v1::usage view_of(const usage_amounts& total) {
  const auto whole = [](double amount) { return std::max(0.0, std::round(amount)); };
  const auto to_the_millisecond = [&](double seconds) { return whole(1000 * seconds) / 1000; };
  return {.sandboxes = static_cast<std::uint64_t>(total.sandboxes),
          .sandbox_seconds = to_the_millisecond(total.sandbox_seconds),
          .suspended_seconds = to_the_millisecond(total.suspended_seconds),
          .cpu_seconds = to_the_millisecond(total.cpu_seconds),
          .memory_byte_seconds = whole(total.memory_byte_seconds),
          .used_memory_byte_seconds = whole(total.used_memory_byte_seconds),
          .snapshot_byte_seconds = whole(total.snapshot_byte_seconds),
          .egress_bytes = static_cast<std::uint64_t>(total.egress_bytes)};
}

} // namespace

void usage_amounts::add(const usage_amounts& more, double times) {
  using members = boost::describe::describe_members<usage_amounts, boost::describe::mod_public>;
  boost::mp11::mp_for_each<members>(
      [&](auto member) { this->*member.pointer += times * more.*member.pointer; });
}

void usage_row::change_rate(const usage_amounts& change, wall_time at) {
  rate_change.add(change);
  used.add(change, -seconds_in(at - hour));
}

usage_amounts rate_of(const session_state& session) {
  const auto& sandbox = session.terms.sandbox;
  // The start of one that is older than this format was never counted.
  if (!sandbox || sandbox->spec.is_of_old_format() || session.end)
    return {};
  if (session.sandbox_phase() == sandbox_phase::suspended)
    return {.suspended_seconds = 1};
  return {.sandbox_seconds = 1,
          .memory_byte_seconds = static_cast<double>(sandbox->site.share.memory)};
}

usage_report::usage_report(v1::get_usage request, wall_time now, std::string after)
    : request_{std::move(request)}, after_{std::move(after)},
      start_{std::chrono::floor<std::chrono::hours>(request_.start.value_or(v1::instant{}))},
      end_{now}, beyond_{now + duration{1}} {
  if (request_.end)
    beyond_ = std::min<wall_time>(beyond_, ceil<std::chrono::hours>(*request_.end));
  end_ = std::min(end_, beyond_);
}

void usage_report::add(const usage_row& row) {
  if (row.hour >= beyond_)
    return;
  const auto& [tenant, agent_id, policy] = row.account;
  group whose{tenant.text(), ""};
  if (request_.by == "agent" || request_.by == "policy")
    whose.second = request_.by == "agent" ? agent_id : policy;
  if (request_.by != "day" && key_of(whose) <= after_)
    return;
  auto& running = meters_[whose];
  accrue(whose, running, row.hour);
  running.rate.add(row.rate_change);
  if (row.hour >= start_)
    total_of(whose, row.hour).add(row.used);
}

void usage_report::accrue(const group& whose, meter& running, wall_time until) {
  auto from = std::max(std::exchange(running.since, until), start_);
  while (from < until && running.rate != usage_amounts{}) {
    const wall_time midnight = floor<std::chrono::days>(from) + std::chrono::days{1};
    const auto to = request_.by == "day" ? std::min(midnight, until) : until;
    total_of(whose, from).add(running.rate, seconds_in(to - from));
    from = to;
  }
}

usage_amounts& usage_report::total_of(const group& whose, wall_time at) {
  if (request_.by != "day")
    return totals_[whose];
  const std::chrono::year_month_day date{floor<std::chrono::days>(at)};
  return totals_[{whose.first, fmt::format("{}-{:02}-{:02}", int{date.year()},
                                           unsigned{date.month()}, unsigned{date.day()})}];
}

v1::usage_page usage_report::finish() {
  for (auto& [whose, running] : meters_)
    accrue(whose, running, end_);
  v1::usage_page page{.start = publish(start_), .end = publish(std::max(start_, end_))};
  for (auto last = after_; const auto& [whose, total] : totals_) {
    if (key_of(whose) <= after_)
      continue;
    if (page.usage.size() == request_.limit.value_or(paging::max_limit)) {
      page.next_cursor = paging::cursor_after(last);
      break;
    }
    last = key_of(whose);
    auto& one = page.usage.emplace_back(view_of(total));
    one.tenant = whose.first;
    for (const auto& [by, field] :
         {std::pair{"agent", &one.agent_id}, {"policy", &one.policy}, {"day", &one.day}})
      if (request_.by == by)
        *field = whose.second;
  }
  return page;
}

} // namespace curfew::store
