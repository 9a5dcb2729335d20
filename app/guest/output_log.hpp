#pragma once

#include "messages/guest/calls.hpp"
#include "messages/utf8.hpp"

#include <list>

namespace curfew::guest {

/// The latest output of a process, in the order in which its streams were read. A position is a
/// number of bytes since the process began.
class output_log {
public:
  void append(stream source, std::string_view bytes) {
    auto& unfinished = unfinished_.at(static_cast<std::size_t>(source));
    if (chunks_.empty() || chunks_.back().stream != source ||
        chunks_.back().bytes.size() + bytes.size() > piece_size / 2)
      chunks_.push_back({source, {}, unfinished});
    chunks_.back().bytes += bytes;
    unfinished = unfinished_before(chunks_.back(), chunks_.back().bytes.size());
    end_ += bytes.size();
  }

  [[nodiscard]] std::uint64_t start() const { return start_; }
  [[nodiscard]] std::uint64_t end() const { return end_; }

  /// About what it takes in memory.
  [[nodiscard]] std::size_t footprint() const { return end_ - start_ + 128 * chunks_.size(); }

  /// What follows a position that is kept, as far as one stream goes on.
  [[nodiscard]] output read(std::uint64_t position) const {
    auto chunk_start = end_;
    for (auto chunk = chunks_.end(); chunk != chunks_.begin();) {
      chunk_start -= (--chunk)->bytes.size();
      if (chunk_start <= position)
        return {chunk->stream, chunk->bytes.substr(position - chunk_start),
                unfinished_before(*chunk, position - chunk_start)};
    }
    return {};
  }

  /// Drops the oldest chunk, unless it reaches past `limit`.
  bool drop_before(std::uint64_t limit) {
    if (chunks_.empty() || start_ + chunks_.front().bytes.size() > limit)
      return false;
    start_ += chunks_.front().bytes.size();
    chunks_.pop_front();
    return true;
  }

private:
  static std::string unfinished_before(const output& chunk, std::size_t offset) {
    const auto back = std::min<std::size_t>(offset, 3);
    return std::string{
        unfinished_character(chunk.carried + chunk.bytes.substr(offset - back, back))};
  }

  std::list<output> chunks_;
  /// For each stream: the start of a character at its end.
  std::array<std::string, 3> unfinished_;
  std::uint64_t start_ = 0;
  std::uint64_t end_ = 0;
};

} // namespace curfew::guest
