#pragma once

#include <cstdio>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace curfew::importing {

/// A file, or standard input for "-", as UTF-8 with '\n' for every kind of line end. It holds only
/// a piece of it at a time. Every call throws `input_error`, which names the file and the line.
class text_stream {
public:
  /// Without an `encoding` it is UTF-8, or UTF-16 or UTF-32 if its first bytes show that.
  text_stream(const std::string& path, const std::optional<std::string>& encoding);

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
  void read_more();
  void decode();

  std::string name_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
  std::unique_ptr<void, int (*)(void*)> converter_;
  std::string encoding_;
  std::optional<std::uintmax_t> size_;
  std::uintmax_t bytes_read_ = 0;
  /// Read, and not yet decoded.
  std::string raw_;
  std::string text_;
  std::size_t position_ = 0;
  std::size_t line_ = 1;
  bool after_return_ = false;
  bool at_end_ = false;
  bool undecodable_ = false;
};

} // namespace curfew::importing
