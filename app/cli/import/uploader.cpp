#include "app/cli/import/uploader.hpp"

#include <boost/json/serialize.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

#include <thread>

namespace curfew::importing {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t batch_rows = 1000;
constexpr std::size_t batch_bytes = std::size_t{1} << 20U;

/// How long a daemon that has taken part of the file may stay away.
constexpr auto retry_period = 30s;

} // namespace

void uploader::add(place where, const boost::json::object& fields) {
  auto json = boost::json::serialize(fields);
  if (rows_.size() >= batch_rows || bytes_ + json.size() > batch_bytes)
    flush();
  bytes_ += json.size();
  rows_.push_back({where, std::move(json)});
}

void uploader::flush() {
  for (auto count = rows_.size(); !rows_.empty();)
    count = send(count).value_or(rows_.size());
}

std::optional<std::size_t> uploader::send(std::size_t count) {
  std::string body;
  for (std::size_t i = 0; i < count; ++i)
    body.append(i == 0 ? "[" : ",").append(rows_[i].json);
  const auto answer = post(body + ']');
  if (answer.succeeded()) {
    written_ += count;
    drop(count);
    events_.progressed({});
    return std::nullopt;
  }
  if (answer.status != 400 && answer.status != 413)
    throw answer.refusal(answer.in_doubt()
                             ? fmt::format("; rows {} to {} may or may not have arrived",
                                           rows_.front().where.row, rows_[count - 1].where.row)
                             : "");
  static const RE2 element{R"(\w+\[(\d+)\]\.(.*))"};
  auto cause = answer.failure();
  if (std::size_t index = 0; RE2::FullMatch(answer.failure(), element, &index, &cause) && index > 0)
    return std::min(index, count - 1);
  events_.refused(rows_.front().where, cause);
  drop(1);
  return std::nullopt;
}

cli::api_response uploader::post(const std::string& body) {
  const auto deadline = std::chrono::steady_clock::now() + retry_period;
  for (;;) {
    auto answer = daemon_.send("POST", fmt::format("/v1/{}", name_of(kind_)), 10min, body);
    const bool slowed = answer.text("code") == "backpressure";
    // Signals that may have arrived must not be sent again: they would count twice.
    const bool can_repeat = answer.passing() && (answer.status != 0 || written_ > 0) &&
                            (kind_ == content::items || !answer.in_doubt());
    if (!slowed && (!can_repeat || std::chrono::steady_clock::now() >= deadline))
      return answer;
    events_.progressed(slowed ? "slowed by the daemon" : "waiting for the daemon");
    const auto* wait = answer.body.if_contains("retry_after_ms");
    std::this_thread::sleep_for(wait != nullptr && wait->is_int64() ? wait->get_int64() * 1ms
                                                                    : 250ms);
  }
}

void uploader::drop(std::size_t count) {
  for (; count > 0; --count, rows_.pop_front())
    bytes_ -= rows_.front().json.size();
}

} // namespace curfew::importing
