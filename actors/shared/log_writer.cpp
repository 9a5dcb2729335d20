#include "actors/shared/log_writer.hpp"

#include "store/items/fingerprint.hpp"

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
  std::size_t bytes = 0;
  for (const auto& item : written.items)
    bytes += sizeof item + store::text_size(item) + item.embedding.size() * sizeof(float);
  return 1 + bytes / bytes_per_write;
}

} // namespace

ticket log_writer::submit(commit next) {
  for (const auto& entry : next.records)
    next.writes += std::visit([](const auto& change) { return depth_of(change); }, entry.change);
  gauge_.submitted(next.writes);
  const std::lock_guard lock{mutex_};
  if (!closed_) {
    gathered_writes_ += gathered_.emplace_back(std::move(next)).writes;
    // A long burst must not run into backpressure while the log has nothing to do.
    if (gathering::depth == 0 || gathered_writes_ >= gauge_.max_depth() / 8)
      send_gathered();
  }
  return ++submitted_;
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

void log_writer::close() {
  // Outside the lock, since a caller that is let go may submit.
  std::vector<commit> dropped;
  const std::lock_guard lock{mutex_};
  closed_ = true;
  dropped.swap(gathered_);
}

} // namespace curfew
