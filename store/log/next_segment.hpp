#pragma once

#include "store/io/file.hpp"

#include <future>

namespace curfew::store {

/// The log's next segment, until it has a header and a name. It is also the log's reserve for a
/// full disk. A thread of its own fills it with zeros, so that no batch waits for that.
///
/// A call returns the cause if there is no room, or no descriptor, for now. It throws `failure` for
/// other causes.
class next_segment {
public:
  explicit next_segment(std::filesystem::path path) : path_{std::move(path)} {}

  /// Takes the room on the disk. After a failure it keeps what it had.
  std::error_code reserve(std::uint64_t capacity);
  [[nodiscard]] bool is_reserved() const { return capacity_ > 0; }

  /// Begins with the zeros, if the room is there.
  void prepare();

  /// Does both, waits until the zeros are durable and hands the file over.
  std::optional<file> take(std::uint64_t capacity, std::error_code& cause);

private:
  [[nodiscard]] std::error_code if_temporary(std::error_code cause) const;

  std::filesystem::path path_;
  std::uint64_t capacity_ = 0;
  std::optional<file> file_;
  /// It uses the file, and is waited for before that goes.
  std::future<std::error_code> zeroed_;
};

} // namespace curfew::store
