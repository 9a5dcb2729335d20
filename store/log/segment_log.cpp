#include "store/log/segment_log.hpp"

#include "store/io/failure.hpp"

#include <fmt/format.h>

#include <fcntl.h>

#include <algorithm>
#include <random>
#include <utility>

namespace curfew::store {
namespace {

/// How far the sound frames of one segment reach.
struct scan {
  std::uint64_t salt = 0;
  log_index next = 0;
  std::size_t last_frame = segment_header_size;
  std::size_t end = segment_header_size;
  bool sealed = false;
};

scan read_frames(std::string_view bytes, const std::filesystem::path& path,
                 const log::reader& read) {
  const auto header = decode_segment_header(bytes, path);
  scan result{.salt = header.salt, .next = header.first};
  while (const auto found = decode_frame(bytes.substr(result.end), header.salt)) {
    result.sealed = found->payload.empty();
    if (result.sealed)
      break;
    if (found->index != result.next)
      report_damage(path, result.end, fmt::format("batch {} is missing", result.next));
    read(result.next++, found->payload);
    result.last_frame = std::exchange(result.end, result.end + found->size());
  }
  return result;
}

/// Makes the last segment fit for appending. Only the batch that was being written can be torn,
/// since each is synced before the next begins: a later one proves that the bad one was durable.
std::optional<std::string> repair_tail(file& segment, std::string_view bytes, const scan& sound) {
  if (sound.sealed)
    report_damage(segment.path(), sound.end, "the segment that follows it is missing");
  const auto rest = bytes.substr(sound.end);
  if (holds_frame_after(sound.next, rest, sound.salt))
    report_damage(segment.path(), sound.end,
                  fmt::format("batch {} fails its checksum, and later ones follow", sound.next));
  const auto torn = rest.find_last_not_of('\0') + 1;
  segment.write(sound.end, std::string(torn, '\0'));
  // The last batch may be only in the page cache, even marked clean if its sync failed.
  segment.write(sound.last_frame, bytes.substr(sound.last_frame, sound.end - sound.last_frame));
  segment.sync_data();
  if (torn == 0)
    return std::nullopt;
  return fmt::format("dropped a torn batch of {} bytes at offset {} of {}", torn, sound.end,
                     segment.path().string());
}

bool may_pass(std::error_code cause) {
  const auto number = cause.value();
  return number == ENOSPC || number == EDQUOT || number == EMFILE || number == ENFILE;
}

} // namespace

segment_log::segment_log(std::filesystem::path directory, std::uint64_t segment_size)
    : directory_{std::move(directory)}, segment_size_{segment_size} {
  if (!exists(directory_))
    return;
  for (const auto& entry : std::filesystem::directory_iterator{directory_}) {
    const auto& path = entry.path();
    if (path.extension() != ".log")
      continue;
    const auto header = decode_segment_header(file{path, O_RDONLY}.read(segment_header_size), path);
    if (path != path_of(header.first))
      report_damage(path, 0, "its name does not match its first batch");
    segments_.push_back(header.first);
  }
  std::ranges::sort(segments_);
}

std::optional<std::string> segment_log::recover(log_index checkpointed, const reader& read) {
  if (segments_.empty() ? checkpointed > 0 : segments_.front() > checkpointed + 1)
    throw failure{fmt::format("{} lacks the segment with batch {}, which follows the checkpoint; "
                              "restore the data directory from a copy",
                              directory_.string(), checkpointed + 1)};
  const auto read_new = [&](log_index index, std::string_view batch) {
    if (index > checkpointed)
      read(index, batch);
  };
  std::optional<std::string> repairs;
  log_index next = 0;
  for (std::size_t i = 0; i < segments_.size(); ++i) {
    file segment{path_of(segments_[i]), O_RDWR};
    const auto bytes = segment.read(segment.size());
    const auto sound = read_frames(bytes, segment.path(), read_new);
    next = sound.next;
    if (i + 1 == segments_.size()) {
      repairs = repair_tail(segment, bytes, sound);
      // A crash never shortens a segment, so this is more than a torn write.
      if (bytes.size() < segment_size_)
        repairs = fmt::format("{} has been cut short; any batch after offset {} is lost",
                              segment.path().string(), sound.end);
      tail_ = {std::move(segment), sound.salt, sound.end, bytes.size()};
    } else if (next != segments_[i + 1] && segments_[i + 1] != checkpointed + 1) {
      report_damage(segment.path(), sound.end, fmt::format("batch {} is unreadable", next));
    }
  }
  // A new log, or one whose lost tail the checkpoint covers.
  if (next <= checkpointed)
    start_segment_or_fail(checkpointed + 1);
  sync_directory();
  release(checkpointed);
  return repairs;
}

std::optional<std::string> segment_log::append(log_index index, std::string_view batch) {
  const frame content{index, batch};
  const auto room = content.size() + frame_header_size; // The seal must still fit.
  if (!tail_ || tail_->end + room > tail_->capacity) {
    const auto cause = start_segment(index, room);
    full_ = static_cast<bool>(cause);
    if (cause)
      return cause.message();
  }
  auto& tail = tail_.value();
  tail.content.write(tail.end, encode(content, tail.salt));
  tail.content.sync_data();
  tail.end += content.size();
  if (!full_)
    look_for_room();
  return {};
}

void segment_log::look_for_room() {
  if (tail_ && tail_->end > tail_->capacity / 2)
    full_ = static_cast<bool>(prepare_spare(segment_size_));
}

std::error_code segment_log::prepare_spare(std::uint64_t capacity) {
  if (spare_ && spare_->size() >= capacity)
    return {};
  const auto path = directory_ / "next.tmp";
  std::error_code cause;
  spare_ = file::try_open(path, O_WRONLY | O_CREAT | O_TRUNC, cause);
  if (spare_)
    cause = spare_->try_zero(0, capacity);
  if (!cause)
    return {};
  if (!may_pass(cause))
    throw failure{fmt::format("cannot write {}: {}", path.string(), cause.message())};
  spare_.reset();
  std::filesystem::remove(path);
  return cause;
}

void segment_log::sync_directory() {
  (entries_ ? *entries_ : entries_.emplace(directory_, O_RDONLY | O_DIRECTORY)).sync_entries();
}

void segment_log::release(log_index checkpointed) {
  while (segments_.size() > 1 && segments_[1] <= checkpointed + 1) {
    std::filesystem::remove(path_of(segments_.front()));
    segments_.pop_front();
    // One at a time, so that no crash leaves a gap between the segments that remain.
    sync_directory();
  }
}

std::filesystem::path segment_log::path_of(log_index first) const {
  return directory_ / fmt::format("{:020}.log", first);
}

std::error_code segment_log::start_segment(log_index first, std::uint64_t room) {
  std::random_device entropy;
  const segment_header header{first, std::uniform_int_distribution<std::uint64_t>{}(entropy)};
  const auto capacity = std::max(segment_size_, segment_header_size + room);

  if (const auto cause = prepare_spare(capacity))
    return cause;
  auto draft = *std::exchange(spare_, std::nullopt);
  draft.write(0, encode(header));
  draft.sync_data();
  draft.rename(path_of(first));
  sync_directory();

  // A tail that holds no batch has the same name, and has just been replaced.
  if (segments_.empty() || segments_.back() != first) {
    segments_.push_back(first);
    if (tail_) {
      tail_->content.write(tail_->end, encode(frame{first, {}}, tail_->salt));
      tail_->content.sync_data();
    }
  }
  tail_ = {std::move(draft), header.salt, segment_header_size, capacity};
  return {};
}

void segment_log::start_segment_or_fail(log_index first) {
  make_directory(directory_);
  if (const auto cause = start_segment(first, 0))
    throw failure{fmt::format("cannot write to {}: {}", directory_.string(), cause.message())};
}

} // namespace curfew::store
