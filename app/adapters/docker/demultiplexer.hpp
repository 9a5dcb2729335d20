#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>

namespace curfew::docker {

/// Takes a process's output apart. The engine sends it in frames, each behind a header of eight
/// bytes: the stream's number, three zeros, and the length, big-endian.
class demultiplexer {
public:
  static constexpr std::size_t max_errors = 512;

  /// Returns the standard output that the piece holds. The pieces may be cut anywhere.
  std::string feed(std::string_view piece) {
    std::string output;
    while (!piece.empty())
      piece.remove_prefix(left_ > 0 ? take_payload(piece, output) : take_header(piece));
    return output;
  }

  /// The start of the standard error, and of the engine's own complaints.
  [[nodiscard]] const std::string& errors() const { return errors_; }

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

  std::size_t take_payload(std::string_view piece, std::string& output) {
    const auto part = piece.substr(0, left_);
    if (is_error_)
      errors_ += part.substr(0, max_errors - errors_.size());
    else
      output += part;
    left_ -= part.size();
    return part.size();
  }

  std::string header_;
  std::string errors_;
  /// Of the frame's payload.
  std::size_t left_ = 0;
  bool is_error_ = false;
};

} // namespace curfew::docker
