#pragma once

#include <cstdio>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>

struct UConverter; // NOLINT(readability-identifier-naming): ICU's name

namespace curfew {

/// A file, or standard input for "-", as UTF-8 with '\n' for every kind of line end. It holds only
/// a piece of it at a time. Every call throws `input_error`, which names the file and the line.
class text_stream {
public:
  /// Without an `encoding` it is the one that a byte-order mark names, or else UTF-8. `advice` is
  /// for a file that is in another.
  text_stream(const std::string& path, const std::optional<std::string>& encoding,
              std::string_view advice = "save the file as UTF-8");

  /// The text that comes next: at least `wanted` bytes, unless it ends or cannot be decoded there.
  std::string_view peek(std::size_t wanted = 1);
  void skip(std::size_t count);

  /// Fails if the text ends `count` bytes from here because what follows cannot be decoded.
  void check_encoding_up_to(std::size_t count) const;
  [[noreturn]] void fail(std::size_t line, std::string_view cause) const;

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] std::size_t line() const { return line_; }
  /// From 0 to 1, or nothing if the size is not known.
  [[nodiscard]] std::optional<double> share_read() const;

private:
  std::string read_piece();
  void decode(std::string_view bytes);

  std::string name_;
  std::string advice_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
  std::shared_ptr<UConverter> converter_;
  std::string encoding_;
  std::uintmax_t size_ = 0;
  std::uintmax_t bytes_read_ = 0;
  std::string text_;
  std::size_t position_ = 0;
  std::size_t line_ = 1;
  bool after_return_ = false;
  bool at_end_ = false;
  bool undecodable_ = false;
  bool has_zero_ = false;
};

/// All of such a file.
std::string read_text_file(const std::filesystem::path& path);

} // namespace curfew
