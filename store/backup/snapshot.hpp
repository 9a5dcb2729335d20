// A whole checkpoint as a stream of bytes, as docs/formats.md describes it.

#pragma once

#include "store/checkpoint/checkpoint.hpp"

namespace curfew::store {

/// Gives out the checkpoint as it was when this was made. For one thread at a time.
class snapshot_source {
public:
  /// Throws `failure` if too many are open: each takes one of the readers that the service needs.
  explicit snapshot_source(std::shared_ptr<const checkpoint> from);
  snapshot_source(const snapshot_source&) = delete;
  snapshot_source& operator=(const snapshot_source&) = delete;
  ~snapshot_source();

  /// The next few hundred kilobytes, or nothing after the last. Throws `failure`.
  std::optional<std::string> next();

  /// The last piece after a failure, which tells the receiver its cause.
  std::string give_up(std::string cause);

private:
  std::string framed(const std::string& payload);

  std::shared_ptr<const checkpoint> checkpoint_;
  checkpoint::snapshot state_;
  std::size_t table_ = 0;
  std::string next_key_;
  std::uint64_t checksum_ = 0;
  bool begun_ = false;
};

/// Checks such a stream. Every call throws `failure` if it is damaged or of a newer version.
class snapshot_parser {
public:
  /// The pieces may be cut anywhere. Returns the rows that this one completes.
  std::vector<checkpoint::row> feed(std::string_view piece);

  void finish() const;

  /// Of the checkpoint, once there is a row.
  [[nodiscard]] std::uint64_t version() const { return version_; }

private:
  std::string unread_;
  std::uint64_t checksum_ = 0;
  bool begun_ = false;
  bool ended_ = false;
  std::uint64_t version_ = 0;
};

/// Builds a checkpoint from such a stream, in a directory that it empties first. Throws `failure`.
class snapshot_sink {
public:
  /// It leaves the table `without` empty.
  explicit snapshot_sink(const std::filesystem::path& directory, std::string without = {});

  void feed(std::string_view piece);

  /// Returns how far the checkpoint has come, once all of it is durable.
  progress finish();

private:
  void store_rows();

  snapshot_parser parser_;
  std::string without_;
  std::unique_ptr<checkpoint> target_;
  std::vector<checkpoint::row> rows_;
  std::size_t row_bytes_ = 0;
};

} // namespace curfew::store
