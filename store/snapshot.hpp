// A whole checkpoint as a stream of bytes, as docs/formats.md describes it.

#pragma once

#include "store/checkpoint/checkpoint.hpp"

namespace curfew::store {

/// Gives out the checkpoint as it was when this was made. For one thread at a time.
class snapshot_source {
public:
  explicit snapshot_source(std::shared_ptr<const checkpoint> from)
      : checkpoint_{std::move(from)}, state_{checkpoint_->read()} {}

  /// The next few hundred kilobytes, or nothing after the last. Throws `failure`.
  std::optional<std::string> next();

private:
  std::shared_ptr<const checkpoint> checkpoint_;
  checkpoint::snapshot state_;
  std::size_t table_ = 0;
  std::string next_key_;
  std::uint64_t checksum_ = 0;
  bool begun_ = false;
};

/// Builds a checkpoint from such a stream, in a directory that it empties first. Every call throws
/// `failure` if the stream is damaged or of a newer version.
class snapshot_sink {
public:
  explicit snapshot_sink(const std::filesystem::path& directory);

  /// The pieces may be cut anywhere.
  void feed(std::string_view piece);

  /// Returns how far the checkpoint has come, once all of it is durable.
  progress finish();

private:
  void store_rows();

  std::unique_ptr<checkpoint> target_;
  std::string unread_;
  std::vector<checkpoint::row> rows_;
  std::size_t row_bytes_ = 0;
  std::uint64_t checksum_ = 0;
  bool begun_ = false;
  bool ended_ = false;
};

} // namespace curfew::store
