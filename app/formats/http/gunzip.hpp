#pragma once

#include <memory>
#include <string>

struct z_stream_s;

namespace curfew::http {

/// Decompresses gzip a piece at a time. Throws `input_error`.
class gunzip {
public:
  gunzip();

  /// Takes from `input` what it needs for up to 64 KiB. Empty once it needs more.
  std::string take(std::string& input);

  /// Whether the bytes so far end where a gzip stream does.
  [[nodiscard]] bool is_whole() const { return is_whole_; }

private:
  std::unique_ptr<z_stream_s, void (*)(z_stream_s*)> stream_;
  bool is_whole_ = false;
};

} // namespace curfew::http
