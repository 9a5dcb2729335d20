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
  std::uint32_t version = log_version;
  std::uint64_t salt = 0;
  log_index next = 0;
  std::size_t last_frame = segment_header_size;
  std::size_t end = segment_header_size;
  bool sealed = false;
};

scan read_frames(std::string_view bytes, const std::filesystem::path& path,
                 const log::reader& read) {
  const auto header = decode_segment_header(bytes, path);
  scan result{.version = header.version, .salt = header.salt, .next = header.first};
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

/// How many bytes of a torn batch the last segment ends with. Only a batch that was never synced
/// can be torn. Each is synced before the next begins, so a later one proves that too.
std::size_t torn_bytes(const std::filesystem::path& path, std::string_view bytes, const scan& sound,
                       log_index durable) {
  if (sound.sealed)
    report_damage(path, sound.end, "the segment that follows it is missing");
  const auto rest = bytes.substr(sound.end);
  if (holds_frame_after(sound.next, rest, sound.salt))
    report_damage(path, sound.end,
                  fmt::format("batch {} fails its checksum, and later ones follow", sound.next));
  if (sound.next <= durable)
    report_damage(path, sound.end,
                  fmt::format("batch {} is missing or fails its checksum, and the log was durable "
                              "up to batch {}",
                              sound.next, durable));
  return rest.find_last_not_of('\0') + 1;
}

std::vector<std::filesystem::path> segments_in(const std::filesystem::path& directory) {
  std::vector<std::filesystem::path> found;
  if (exists(directory))
    for (const auto& entry : std::filesystem::directory_iterator{directory})
      if (entry.path().extension() == ".log")
        found.push_back(entry.path());
  std::ranges::sort(found);
  return found;
}

/// One at a time, so that no crash leaves a gap between the segments that remain.
void remove_segments(const std::vector<std::filesystem::path>& paths, file directory) {
  for (const auto& path : paths) {
    std::filesystem::remove(path);
    directory.sync_entries();
  }
}

} // namespace

segment_log::segment_log(std::filesystem::path directory, std::uint64_t segment_size)
    : directory_{std::move(directory)}, segment_size_{segment_size} {
  for (const auto& path : segments_in(directory_)) {
    const auto header = decode_segment_header(file{path, O_RDONLY}.read(segment_header_size), path);
    if (path != path_of(header.first))
      report_damage(path, 0, "its name does not match its first batch");
    segments_.push_back(header.first);
  }
}

struct segment_log::last_segment {
  std::string bytes;
  scan sound;
  std::size_t torn = 0;
  /// Nothing for a log that is new, or of a version before 3.
  std::optional<position_file::position> durable;
};

segment_log::last_segment segment_log::read_all(std::optional<log_index> checkpointed,
                                                const reader& read) const {
  last_segment last{.durable = position_file::read(position_path())};
  // What the checkpoint holds is no loss.
  const auto durable = last.durable && last.durable->index > checkpointed ? last.durable->index : 0;
  if (checkpointed && (segments_.empty() ? *checkpointed > 0 || durable > 0
                                         : segments_.front() > *checkpointed + 1))
    throw damage{fmt::format("{} lacks the segment with batch {}, which follows the checkpoint",
                             directory_.string(), *checkpointed + 1)};
  for (std::size_t i = 0; i < segments_.size(); ++i) {
    const file segment{path_of(segments_[i]), O_RDONLY};
    const auto& path = segment.path();
    last.bytes = segment.read(segment.size());
    const auto& sound = last.sound = read_frames(last.bytes, path, read);
    if (i + 1 < segments_.size()) {
      if (sound.next != segments_[i + 1] && segments_[i + 1] - 1 != checkpointed)
        report_damage(path, sound.end, fmt::format("batch {} is unreadable", sound.next));
      continue;
    }
    last.torn = torn_bytes(path, last.bytes, sound, durable);
    if (sound.version >= 3 && !last.durable)
      throw damage{fmt::format("{} is missing", position_path().string())};
    // A crash never shortens a segment, and before version 3 nothing says how much is gone.
    if (!last.durable && last.bytes.size() < segment_size_)
      report_damage(path, last.bytes.size(), "it has been cut short");
  }
  return last;
}

std::optional<std::string> segment_log::inspect(std::optional<log_index> checkpointed,
                                                const reader& read) const {
  if (read_all(checkpointed, read).torn > 0)
    return "the log ends with a batch that was never synced, as after a crash; a start drops it";
  return std::nullopt;
}

void segment_log::salvage(const std::filesystem::path& directory, log_index checkpointed,
                          const reader& read) {
  auto next = checkpointed + 1;
  std::vector<std::pair<log_index, std::string_view>> sound;
  for (const auto& path : segments_in(directory)) {
    const file segment{path, O_RDONLY};
    const auto bytes = segment.read(segment.size());
    try {
      each_sound_frame(bytes, decode_segment_header(bytes, path).salt,
                       [&](const frame& found) { sound.emplace_back(found.index, found.payload); });
    } catch (const damage&) {
      // If the checkpoint does not hold all of this segment, no later batch is the next.
    }
    for (const auto& [index, batch] : std::exchange(sound, {}))
      if (index == next && !batch.empty())
        read(next++, batch);
  }
}

std::optional<std::string> segment_log::recover(log_index checkpointed, const reader& read) {
  const auto [bytes, sound, torn, durable] =
      read_all(checkpointed, [&](log_index index, std::string_view batch) {
        if (index > checkpointed)
          read(index, batch);
      });
  std::optional<std::string> repairs;
  if (!segments_.empty()) {
    file segment{path_of(segments_.back()), O_RDWR};
    if (torn > 0)
      repairs = fmt::format("dropped a torn batch of {} bytes at offset {} of {}", torn, sound.end,
                            segment.path().string());
    segment.write(sound.end, std::string(torn, '\0'));
    // The last batch may be only in the page cache, even marked clean if its sync failed.
    segment.write(sound.last_frame, bytes.substr(sound.last_frame, sound.end - sound.last_frame));
    segment.sync_data();
    tail_ = {std::move(segment), sound.salt, sound.end, bytes.size()};
  }
  make_directory(directory_);
  identity_ = identity_of(directory_);
  // It goes on counting as a copy until it has taken a batch.
  const auto origin = durable ? durable->origin : identity_;
  is_copy_ = origin != identity_;
  const auto next = std::max(sound.next, checkpointed + 1);
  durable_.emplace(position_path(), position_file::position{next - 1, origin});
  // A new log, one whose lost tail the checkpoint covers, or one that an older release would take.
  if (sound.next < next || sound.version < log_version)
    start_segment_or_fail(next);
  sync_directory();
  release(checkpointed);
  maintain();
  return repairs;
}

void segment_log::start_after(log_index checkpointed) {
  make_directory(directory_);
  durable_.emplace(position_path(), position_file::position{checkpointed, identity_of(directory_)});
  start_segment_or_fail(checkpointed + 1);
}

std::optional<std::string> segment_log::append(log_index index, std::string_view batch) {
  const frame content{index, batch};
  const auto room = content.size() + frame_header_size; // The seal must still fit.
  if (!tail_ || tail_->end + room > tail_->capacity) {
    const auto cause = start_segment(index, room);
    refuses_batch_ = static_cast<bool>(cause);
    if (cause)
      return cause.message();
    maintain();
  }
  auto& tail = tail_.value();
  tail.content.write(tail.end, encode(content, tail.salt));
  tail.content.sync_data();
  tail.end += content.size();
  durable_.value().write({index, identity_});
  if (tail.end > tail.capacity / 2)
    next_segment_.prepare();
  return {};
}

log_room segment_log::room() const {
  const auto left = tail_ ? tail_->capacity - tail_->end : 0;
  if (refuses_batch_ || (!next_segment_.is_reserved() && left < segment_size_ / 4))
    return log_room::none;
  return disk_is_full_ ? log_room::reserve : log_room::ample;
}

void segment_log::maintain() {
  durable_.value().flush();
  disk_is_full_ =
      next_segment_.reserve(segment_size_) || free_bytes(directory_) < segment_size_ / 8;
}

void segment_log::sync_directory() {
  (entries_ ? *entries_ : entries_.emplace(directory_, O_RDONLY | O_DIRECTORY)).sync_entries();
}

void segment_log::release(log_index checkpointed) {
  if (removed_.valid())
    removed_.get();
  std::error_code no_descriptor; // Then they go next time.
  auto directory = file::try_open(directory_, O_RDONLY | O_DIRECTORY, no_descriptor);
  std::vector<std::filesystem::path> covered;
  for (; directory && segments_.size() > 1 && segments_[1] <= checkpointed + 1;
       segments_.pop_front())
    covered.push_back(path_of(segments_.front()));
  if (!covered.empty())
    removed_ = std::async(remove_segments, std::move(covered), std::move(directory.value()));
}

std::filesystem::path segment_log::path_of(log_index first) const {
  return directory_ / fmt::format("{:020}.log", first);
}

std::error_code segment_log::start_segment(log_index first, std::uint64_t room) {
  std::random_device entropy;
  const segment_header header{first, std::uniform_int_distribution<std::uint64_t>{}(entropy)};
  const auto capacity = std::max(segment_size_, segment_header_size + room);

  std::error_code cause;
  auto prepared = next_segment_.take(capacity, cause);
  if (!prepared)
    return cause;
  auto draft = std::move(*prepared);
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
  if (const auto cause = start_segment(first, 0))
    throw failure{fmt::format("cannot write to {}: {}", directory_.string(), cause.message())};
}

} // namespace curfew::store
