#pragma once

#include "messages/ids.hpp"
#include "store/io/file.hpp"

namespace curfew::store {

/// A small file that says how far a log is known to be durable. It is written after each batch is,
/// and no batch waits for its sync. So it is exact when the process has died, and may be a moment
/// behind after a loss of power, but it is never ahead. Each call throws `failure`.
class position_file {
public:
  struct position {
    log_index index = 0;
    /// Tells this log from another history with as many batches.
    std::uint64_t origin = 0;
  };

  /// Nothing if there is no such file. Throws `damage` if it is not sound.
  static std::optional<position> read(const std::filesystem::path& path);

  /// Creates or replaces the file, durably.
  position_file(const std::filesystem::path& path, position first);

  void write(position next);

  /// Starts writing it to the disk, and does not wait. Safe for any thread.
  void flush() const;

private:
  file file_;
};

} // namespace curfew::store
