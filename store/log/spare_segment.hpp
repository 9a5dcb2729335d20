#pragma once

#include "store/io/file.hpp"

#include <future>

namespace curfew::store {

/// The log's next segment, until it has a header and a name. Its room is taken at once, and a
/// thread of its own fills it with zeros, so that no batch waits for that.
class spare_segment {
public:
  explicit spare_segment(std::filesystem::path path) : path_{std::move(path)} {}

  /// Returns the cause if there is no room, or no descriptor, for now. Throws `failure` for others.
  std::error_code prepare(std::uint64_t capacity);

  /// The same, and then waits until the zeros are durable and hands the file over.
  std::optional<file> take(std::uint64_t capacity, std::error_code& cause);

private:
  std::error_code give_up(std::error_code cause);

  std::filesystem::path path_;
  std::uint64_t capacity_ = 0;
  std::optional<file> file_;
  /// It uses the file, and is waited for before that goes.
  std::future<std::error_code> zeroed_;
};

} // namespace curfew::store
