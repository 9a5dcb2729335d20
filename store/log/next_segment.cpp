#include "store/log/next_segment.hpp"

#include "store/io/failure.hpp"

#include <fmt/format.h>

#include <fcntl.h>

#include <utility>

namespace curfew::store {
namespace {

/// In small steps, since the log's own syncs queue up behind each on the disk.
std::error_code fill_with_zeros(file& target, std::uint64_t size) {
  constexpr std::uint64_t step = std::uint64_t{1} << 20U;
  for (std::uint64_t offset = 0; offset < size; offset += step) {
    if (const auto cause = target.try_zero(offset, std::min(step, size - offset)))
      return cause;
    target.sync_data();
  }
  return {};
}

} // namespace

std::error_code next_segment::reserve(std::uint64_t capacity) {
  if (capacity_ >= capacity)
    return {};
  zeroed_ = {};
  std::error_code cause;
  // What an earlier process has reserved stays, since the disk may be full by now.
  if (!file_)
    file_ = file::try_open(path_, O_WRONLY | O_CREAT, cause);
  if (!file_)
    return if_temporary(cause);
  const auto refused = ::posix_fallocate(file_->descriptor(), 0, static_cast<off_t>(capacity));
  if (refused == 0)
    capacity_ = capacity;
  resize_file(path_, capacity_);
  return if_temporary({refused, std::generic_category()});
}

void next_segment::prepare() {
  // Deferred only if no thread can be had.
  if (is_reserved() && !zeroed_.valid())
    zeroed_ = std::async(std::launch::async | std::launch::deferred, fill_with_zeros,
                         std::ref(file_.value()), capacity_);
}

std::optional<file> next_segment::take(std::uint64_t capacity, std::error_code& cause) {
  if (cause = reserve(capacity); cause)
    return std::nullopt;
  prepare();
  if (cause = if_temporary(zeroed_.get()); cause)
    return std::nullopt;
  capacity_ = 0;
  return std::exchange(file_, std::nullopt);
}

std::error_code next_segment::if_temporary(std::error_code cause) const {
  const auto number = cause.value();
  if (cause && number != ENOSPC && number != EDQUOT && number != EMFILE && number != ENFILE)
    throw failure{fmt::format("cannot write {}: {}", path_.string(), cause.message())};
  return cause;
}

} // namespace curfew::store
