#pragma once

#include "store/io/file.hpp"
#include "store/log/log.hpp"
#include "store/log/next_segment.hpp"
#include "store/log/position_file.hpp"
#include "store/log/segment_format.hpp"

#include <deque>

namespace curfew::store {

/// The log as a directory of segment files. Segments are filled with zeros in advance, so that a
/// batch costs one write and one `fdatasync` that has no metadata to wait for.
class segment_log final : public log {
public:
  static constexpr std::uint64_t default_segment_size = std::uint64_t{8} << 20U;

  /// Checks the header of each segment and changes nothing.
  explicit segment_log(std::filesystem::path directory,
                       std::uint64_t segment_size = default_segment_size);

  std::optional<std::string> recover(log_index checkpointed, const reader& read) override;
  std::optional<std::string> append(log_index index, std::string_view batch) override;
  /// The files go on another thread, by the time of the next call or of the destructor.
  void release(log_index checkpointed) override;

  /// True for a copy of the directory.
  [[nodiscard]] bool may_be_restored() const override { return is_copy_; }

  /// The room for the next segment is always taken, so a full disk leaves the log at least that.
  [[nodiscard]] log_room room() const override;
  void maintain() override;

  [[nodiscard]] bool has_room_for(std::uint64_t bytes) const override {
    return free_bytes(directory_) >= bytes + segment_size_;
  }

  /// Checks what `recover` does and hands over every batch, but changes nothing. Returns a remark.
  std::optional<std::string> inspect(std::optional<log_index> checkpointed,
                                     const reader& read) const;

  /// In place of `recover`, for a checkpoint that comes without a log.
  void start_after(log_index checkpointed);

  /// Hands over the batches after `checkpointed` from a log that may be damaged, up to the first
  /// that is not sound.
  static void salvage(const std::filesystem::path& directory, log_index checkpointed,
                      const reader& read);

private:
  struct open_segment {
    file content;
    std::uint64_t salt = 0;
    std::uint64_t end = 0;
    std::uint64_t capacity = 0;
  };

  struct last_segment;

  [[nodiscard]] last_segment read_all(std::optional<log_index> checkpointed,
                                      const reader& read) const;
  [[nodiscard]] std::filesystem::path path_of(log_index first) const;
  [[nodiscard]] std::filesystem::path position_path() const { return directory_ / "durable"; }
  void sync_directory();
  std::error_code start_segment(log_index first, std::uint64_t room);
  void start_segment_or_fail(log_index first);

  std::filesystem::path directory_;
  std::uint64_t segment_size_;
  /// The first index of each segment, rising.
  std::deque<log_index> segments_;
  std::optional<open_segment> tail_;
  std::optional<position_file> durable_;
  /// That of the directory.
  std::uint64_t identity_ = 0;
  bool is_copy_ = false;
  next_segment next_segment_{directory_ / "next.tmp"};
  std::future<void> removed_;
  /// Kept open, so that making a name durable cannot fail for want of a descriptor.
  std::optional<file> entries_;
  bool disk_is_full_ = false;
  bool refuses_batch_ = false;
};

} // namespace curfew::store
