#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace curfew::http {

/// Reads multipart/form-data from bytes that are cut anywhere, and keeps only a few of them. Throws
/// `input_error`.
class multipart_reader {
public:
  static constexpr std::size_t max_part_header = std::size_t{16} << 10U;

  struct event {
    enum class kind : std::uint8_t { begin, data, end };

    event::kind kind = kind::data;
    /// Of a part that begins, the name of its file, which may be empty. Of data, the bytes.
    std::string text;
  };

  explicit multipart_reader(std::string_view content_type);

  std::vector<event> take(std::string_view bytes);

  /// Whether the last part has ended.
  [[nodiscard]] bool is_done() const { return stage_ == stage::epilogue; }

private:
  enum class stage : std::uint8_t { preamble, header, body, epilogue };

  /// Each returns whether it has got on.
  bool take_body(std::vector<event>& events);
  bool take_header(std::vector<event>& events);

  std::string delimiter_;
  /// The first delimiter need not follow a line.
  std::string input_ = "\r\n";
  stage stage_ = stage::preamble;
};

} // namespace curfew::http
