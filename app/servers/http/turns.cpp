#include "app/servers/http/turns.hpp"

namespace curfew::http {
namespace {

using steady = std::chrono::steady_clock;

/// How many of a tenant's requests a round serves, and how many it may have under way while there
/// is contention.
constexpr std::size_t window = 16;
/// A request that takes longer is waiting for the disk or for a sandbox, and no longer counts.
constexpr auto period_length = std::chrono::milliseconds{1};
constexpr auto contention_lasts = std::chrono::seconds{2};

} // namespace

void contention::note(const tenant_id& tenant) {
  const auto own = std::hash<std::string_view>{}(tenant.name());
  if (last_tenant_ != own && last_tenant_.exchange(own) != 0)
    until_ = steady::now() + contention_lasts;
}

void turns::queue(const tenant_id& tenant, request next) {
  contention_.note(tenant);
  lines_[tenant].waiting.push_back(std::move(next));
  serve_soon();
}

void turns::answered(const tenant_id& tenant, period served_in) {
  if (served_in != period_)
    return;
  auto& own = lines_.at(tenant);
  --own.under_way;
  if (!own.waiting.empty())
    serve_soon();
}

void turns::clear() {
  ++period_;
  lines_.clear();
  timer_.cancel();
}

/// Between two rounds the thread looks at its sockets again.
void turns::serve_soon() {
  if (!std::exchange(is_posted_, true))
    asio::post(timer_.get_executor(), [this] {
      is_posted_ = false;
      serve_round();
    });
}

void turns::serve_round() {
  const auto now = steady::now();
  if (now >= period_ends_) {
    ++period_;
    period_ends_ = now + period_length;
    std::erase_if(lines_, [](const auto& one) { return one.second.waiting.empty(); });
    for (auto& [tenant, own] : lines_)
      own.under_way = 0;
  }
  const auto most = contention_.holds_at(now) ? window : SIZE_MAX;
  for (auto& [tenant, own] : lines_) {
    auto& [waiting, under_way] = own;
    for (auto left = window; left > 0 && under_way < most && !waiting.empty(); --left) {
      const auto next = std::move(waiting.front());
      waiting.pop_front();
      ++under_way;
      next(period_);
    }
    if (!waiting.empty() && under_way < most) {
      serve_soon();
    } else if (!waiting.empty() && !std::exchange(is_timer_set_, true)) {
      timer_.expires_at(period_ends_);
      timer_.async_wait([this](boost::system::error_code) {
        is_timer_set_ = false;
        serve_round();
      });
    }
  }
}

} // namespace curfew::http
