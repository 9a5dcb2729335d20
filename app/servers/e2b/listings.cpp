// The lists of sandboxes, and of what one has used.

#include "app/formats/text/instants.hpp"
#include "app/servers/e2b/control.hpp"
#include "app/servers/e2b/sandbox_info.hpp"

#include <boost/url/pct_string_view.hpp>

#include <deque>

namespace curfew::e2b {
namespace {

/// Of the service's, for one of the SDK's.
constexpr int most_pages = 100;

/// The SDK encodes each key and value once more than a query needs.
v1::string_map metadata_in(const std::string& query) {
  const auto decoded = [](const std::string& text) {
    const auto encoded = boost::urls::make_pct_string_view(text);
    return encoded ? encoded->decode() : text;
  };
  v1::string_map pairs;
  for (const auto& [key, text] : parse_query(query))
    pairs[decoded(key)] = decoded(text);
  return pairs;
}

class sandbox_listing {
public:
  explicit sandbox_listing(control_call& call)
      : call_{call}, is_paged_{call.client.path().starts_with("/v2/")},
        limit_{is_paged_ ? call.page_size() : v1::must_be::page_size::most},
        states_{call.client.query("state").value_or(is_paged_ ? "running,paused" : "running")},
        wanted_{.state = "active",
                .metadata = metadata_in(call.client.query("metadata").value_or(""))} {
    const auto after = call.client.query("startedAfter");
    const auto since = after ? parse_instant(*after) : v1::instant{};
    if (!since)
      throw problem_error{errors::invalid_field("startedAfter", "must be a time as in RFC 3339")};
    if (limit_ == 0 || limit_ > v1::must_be::page_size::most)
      throw problem_error{errors::invalid_field("limit", "must be from 1 to 1000")};
    since_ = *since;
  }

  task<> serve() {
    if (const auto name = call_.client.query("template")) {
      const auto found = co_await call_.find_template(*name);
      template_ = !found ? *name : found->snapshot ? found->snapshot->id : found->policy;
    }
    const auto order = call_.client.query("order").value_or("desc");
    if (order != "asc" && order != "desc")
      throw problem_error{errors::invalid_field("order", "must be asc or desc")};
    auto listing = order == "asc" ? from_oldest() : from_newest();
    co_await std::move(listing);
  }

private:
  [[nodiscard]] bool is_wanted(const v1::session& session) const {
    return session.sandbox && session.created_at >= since_ &&
           states_.find(is_paused(session) ? "paused" : "running") != std::string::npos &&
           (!template_ || template_ == session.sandbox->snapshot.value_or(session.policy));
  }

  task<> from_newest() {
    boost::json::array listed;
    wanted_.cursor = call_.client.query("nextToken");
    for (int pages = 0;
         pages == 0 || (wanted_.cursor && listed.size() < limit_ && pages < most_pages); ++pages) {
      wanted_.limit = limit_ - listed.size();
      const auto page = co_await call_.service.ask(wanted_);
      for (const auto& session : page.sessions)
        if (is_wanted(session))
          listed.push_back(sandbox_info_of(session, *call_.rules));
      wanted_.cursor = page.next_cursor;
    }
    call_.answer_with_page(listed, wanted_.cursor);
  }

  /// The service lists from the newest, so this reads all that are newer than the last page. A
  /// token is the time and the id of that page's last.
  task<> from_oldest() {
    const auto place_of = [](const v1::session& one) {
      return format_instant(one.created_at) + one.id;
    };
    const auto last = call_.client.query("nextToken").value_or("");
    std::map<std::string, v1::session> oldest;
    wanted_.limit = v1::must_be::page_size::most;
    for (int pages = 0; pages == 0 || wanted_.cursor; ++pages) {
      if (pages == most_pages)
        throw problem_error{
            errors::too_large("too many sessions are live to list from the oldest")};
      const auto page = co_await call_.service.ask(wanted_);
      for (const auto& session : page.sessions)
        if (is_wanted(session) && place_of(session) > last)
          oldest.emplace(place_of(session), session);
      while (oldest.size() > limit_ + 1)
        oldest.erase(std::prev(oldest.end()));
      wanted_.cursor = page.next_cursor;
    }
    const bool has_more = oldest.size() > limit_;
    if (has_more)
      oldest.erase(std::prev(oldest.end()));
    boost::json::array listed;
    for (const auto& [place, session] : oldest)
      listed.push_back(sandbox_info_of(session, *call_.rules));
    call_.answer_with_page(listed, has_more ? std::optional{oldest.rbegin()->first} : std::nullopt);
  }

  control_call& call_;
  bool is_paged_;
  std::uint64_t limit_;
  std::string states_;
  v1::list_sessions wanted_;
  v1::instant since_;
  std::optional<std::string> template_;
};

boost::json::object metric_of(const v1::sample& sample, const v1::sandbox& made) {
  const auto cpus = std::max(std::ceil(made.cpus), 1.0);
  return {{"timestamp", format_instant(sample.at)},
          {"timestampUnix", sample.at.time_since_epoch() / std::chrono::seconds{1}},
          {"cpuCount", static_cast<std::uint64_t>(cpus)},
          {"cpuUsedPct", 100 * sample.cpu / cpus},
          {"memUsed", sample.memory},
          {"memTotal", made.memory},
          {"memCache", 0},
          {"diskUsed", sample.disk.value_or(0)},
          {"diskTotal", made.disk}};
}

} // namespace

task<> list_sandboxes(control_call& call) {
  sandbox_listing listing{call};
  co_await listing.serve();
}

task<> list_metrics(control_call& call) {
  constexpr std::size_t most_samples = 10'000;
  const auto session = co_await call.find_sandbox();
  v1::list_samples wanted{session.id};
  if (const auto start = call.client.query_number("start"))
    wanted.start = v1::instant{std::chrono::seconds{*start}};
  if (const auto end = call.client.query_number("end"))
    wanted.end = v1::instant{std::chrono::seconds{*end + 1}} - v1::milliseconds{1};
  std::deque<v1::sample> latest;
  do {
    const auto page = co_await call.service.ask(wanted);
    latest.insert(latest.end(), page.samples.begin(), page.samples.end());
    while (latest.size() > most_samples)
      latest.pop_front();
    wanted.cursor = page.next_cursor;
  } while (wanted.cursor);
  boost::json::array listed;
  for (const auto& sample : latest)
    listed.push_back(metric_of(sample, session.sandbox.value()));
  call.answer_with_page(listed, std::nullopt);
}

} // namespace curfew::e2b
