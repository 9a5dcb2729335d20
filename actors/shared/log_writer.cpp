#include "actors/shared/log_writer.hpp"

#include "actors/rules/write_size.hpp"
#include "store/state/encoding.hpp"

#include <utility>

namespace curfew {
namespace {

std::uint64_t depth_of(const auto& change) {
  if constexpr (requires { change.signals; })
    return change.signals.size();
  else
    return 1;
}

/// By size and not by number, or one large batch would bring backpressure on every session.
std::uint64_t depth_of(const items_written& written) {
  constexpr std::size_t bytes_per_write = std::size_t{16} << 10U;
  return 1 + bytes_of(written) / bytes_per_write;
}

} // namespace

ticket log_writer::submit(commit next) {
  for (const auto& entry : next.records)
    std::visit(
        [&](const auto& change) {
          next.writes += depth_of(change);
          // For these an estimate is close, and far cheaper.
          if constexpr (
              requires { change.signals; } || requires { change.items; })
            next.bytes += bytes_of(change);
          else
            next.bytes += store::encode(entry).size();
        },
        entry.change);
  gauge_.submitted(next.writes, next.bytes, next.tenant);
  const std::lock_guard lock{mutex_};
  next.number = ++submitted_;
  if (!closed_) {
    gathered_writes_ += gathered_.emplace_back(std::move(next)).writes;
    // A long burst must not run into backpressure while the log has nothing to do.
    if (gathering::depth == 0 || gathered_writes_ >= gauge_.max_depth() / 8)
      send_gathered();
  }
  return submitted_;
}

void log_writer::flush() {
  const std::lock_guard lock{mutex_};
  if (!gathered_.empty())
    send_gathered();
}

void log_writer::send_gathered() {
  gathered_writes_ = 0;
  send_(std::exchange(gathered_, {}));
}

bool log_writer::is_durable(ticket asked) const {
  if (asked > durable_)
    return false;
  if (!any_aside_)
    return true;
  const std::lock_guard lock{mutex_};
  return !aside_.contains(asked);
}

void log_writer::set_aside(ticket waiting) {
  const std::lock_guard lock{mutex_};
  aside_.insert(waiting);
  any_aside_ = true;
}

void log_writer::confirm(ticket done) {
  durable_ = std::max(durable_.load(), done);
  if (!any_aside_)
    return;
  const std::lock_guard lock{mutex_};
  aside_.erase(done);
  any_aside_ = !aside_.empty();
}

void log_writer::close() {
  // Outside the lock, since a caller that is let go may submit.
  std::vector<commit> dropped;
  const std::lock_guard lock{mutex_};
  closed_ = true;
  dropped.swap(gathered_);
}

} // namespace curfew
