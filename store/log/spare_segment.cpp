#include "store/log/spare_segment.hpp"

#include "store/io/failure.hpp"

#include <fmt/format.h>

#include <fcntl.h>

#include <utility>

namespace curfew::store {
namespace {

bool may_pass(std::error_code cause) {
  const auto number = cause.value();
  return number == ENOSPC || number == EDQUOT || number == EMFILE || number == ENFILE;
}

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

std::error_code spare_segment::prepare(std::uint64_t capacity) {
  if (file_ && capacity_ >= capacity)
    return {};
  zeroed_ = {};
  std::error_code cause;
  file_ = file::try_open(path_, O_WRONLY | O_CREAT | O_TRUNC, cause);
  if (!file_)
    return give_up(cause);
  if (const auto refused = ::posix_fallocate(file_->descriptor(), 0, static_cast<off_t>(capacity)))
    return give_up({refused, std::generic_category()});
  capacity_ = capacity;
  // Deferred only if no thread can be had.
  zeroed_ = std::async(std::launch::async | std::launch::deferred, fill_with_zeros,
                       std::ref(*file_), capacity);
  return {};
}

std::optional<file> spare_segment::take(std::uint64_t capacity, std::error_code& cause) {
  if (cause = prepare(capacity); !cause)
    if (cause = zeroed_.get(); cause)
      cause = give_up(cause);
  return std::exchange(file_, std::nullopt);
}

std::error_code spare_segment::give_up(std::error_code cause) {
  if (!may_pass(cause))
    throw failure{fmt::format("cannot write {}: {}", path_.string(), cause.message())};
  file_.reset();
  std::filesystem::remove(path_);
  return cause;
}

} // namespace curfew::store
