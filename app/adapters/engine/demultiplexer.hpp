#pragma once

#include <algorithm>
#include <string>
#include <string_view>

namespace curfew::engine {

/// Takes a command's output apart. The engine sends it in frames, each behind a header of eight
/// bytes: the stream's number, three zeros, and the length, big-endian.
class demultiplexer {
public:
  /// Of each stream it keeps the first `limit` bytes.
  explicit demultiplexer(std::size_t limit) : limit_{limit} {}

  /// The pieces may be cut anywhere.
  void feed(std::string_view piece) {
    while (!piece.empty())
      piece.remove_prefix(left_ > 0 ? take_payload(piece) : take_header(piece));
  }

  std::string output;
  std::string errors;
  bool truncated = false;

private:
  static constexpr std::size_t header_size = 8;

  std::size_t take_header(std::string_view piece) {
    const auto part = piece.substr(0, header_size - header_.size());
    header_ += part;
    if (header_.size() == header_size) {
      // 0 is the input, echoed to the output; 2 is for errors, and 3 for the engine's own.
      is_error_ = header_[0] >= 2;
      for (const unsigned char byte : header_.substr(header_size / 2))
        left_ = left_ << 8U | byte;
      header_.clear();
    }
    return part.size();
  }

  std::size_t take_payload(std::string_view piece) {
    const auto part = piece.substr(0, left_);
    auto& stream = is_error_ ? errors : output;
    truncated = truncated || stream.size() + part.size() > limit_;
    stream += part.substr(0, limit_ - stream.size());
    left_ -= part.size();
    return part.size();
  }

  std::size_t limit_;
  std::string header_;
  /// Of the frame's payload.
  std::size_t left_ = 0;
  bool is_error_ = false;
};

} // namespace curfew::engine
