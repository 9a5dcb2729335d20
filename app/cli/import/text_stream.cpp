#include "app/cli/import/text_stream.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/trim.hpp"

#include <fmt/format.h>

#include <iconv.h>

#include <algorithm>
#include <filesystem>
#include <utility>

namespace curfew::importing {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t piece = std::size_t{64} << 10U;

/// By the byte-order mark, or else by where the zeros of the first character are.
std::optional<std::string> wide_encoding_of(std::string_view start) {
  if (start.starts_with("\xFF\xFE\0\0"sv) || (start.size() > 3 && start.substr(1, 3) == "\0\0\0"sv))
    return "UTF-32LE";
  if (start.starts_with("\0\0\xFE\xFF"sv) || start.starts_with("\0\0\0"sv))
    return "UTF-32BE";
  if (start.starts_with("\xFF\xFE") || (start.size() > 1 && start[0] != 0 && start[1] == 0))
    return "UTF-16LE";
  if (start.starts_with("\xFE\xFF") || (start.size() > 1 && start[0] == 0 && start[1] != 0))
    return "UTF-16BE";
  return std::nullopt;
}

std::optional<std::string_view> not_text(std::string_view start) {
  if (start.starts_with("\x1F\x8B"))
    return "this is compressed with gzip; use: zcat FILE | curfew import -";
  if (start.starts_with("PK\x03\x04") || start.starts_with("\xD0\xCF\x11\xE0"))
    return "this is a workbook or an archive; save it as CSV";
  return std::nullopt;
}

} // namespace

text_stream::text_stream(const std::string& path, const std::optional<std::string>& encoding)
    : name_{path == "-" ? "standard input" : path},
      file_{std::fopen(path == "-" ? "/dev/stdin" : path.c_str(), "rb"), std::fclose},
      converter_{nullptr, ::iconv_close} {
  if (!file_)
    throw input_error{
        fmt::format("cannot read {}: {}", name_, std::generic_category().message(errno))};
  if (std::error_code unknown; std::filesystem::is_regular_file(path, unknown))
    size_ = std::filesystem::file_size(path, unknown);
  read_more();
  if (const auto cause = not_text(raw_))
    fail(1, *cause);
  encoding_ = raw_ != without_byte_order_mark(raw_)
                  ? "UTF-8"
                  : wide_encoding_of(raw_).value_or(encoding.value_or("UTF-8"));
  auto* const opened = ::iconv_open("UTF-8", encoding_.c_str());
  if (reinterpret_cast<std::intptr_t>(opened) == -1)
    throw input_error{
        fmt::format("--encoding: \"{}\" is unknown; `iconv -l` lists the names", encoding_)};
  converter_.reset(opened);
  decode();
  position_ = text_.size() - without_byte_order_mark(text_).size();
}

std::string_view text_stream::peek(std::size_t wanted) {
  while (text_.size() - position_ < wanted && !at_end_ && !undecodable_) {
    text_.erase(0, std::exchange(position_, 0));
    read_more();
    decode();
  }
  check_encoding_up_to(0);
  return std::string_view{text_}.substr(position_);
}

void text_stream::check_encoding_up_to(std::size_t count) const {
  if (undecodable_ && position_ + count == text_.size())
    fail(line_ + std::ranges::count(std::string_view{text_}.substr(position_), '\n'),
         fmt::format("this is not {} text; save the file as UTF-8, or name its encoding as in "
                     "--encoding windows-1252",
                     encoding_));
}

void text_stream::skip(std::size_t count) {
  line_ += std::ranges::count(std::string_view{text_}.substr(position_, count), '\n');
  position_ += count;
}

void text_stream::fail(std::size_t line, std::string_view cause) const {
  throw input_error{fmt::format("{}:{}: {}", name_, line, cause)};
}

std::optional<double> text_stream::share_read() const {
  if (size_.value_or(0) == 0)
    return std::nullopt;
  return std::min(static_cast<double>(bytes_read_) / static_cast<double>(*size_), 1.0);
}

void text_stream::read_more() {
  const auto kept = raw_.size();
  raw_.resize(kept + piece);
  const auto count = std::fread(&raw_[kept], 1, piece, file_.get());
  if (std::ferror(file_.get()) != 0)
    throw input_error{
        fmt::format("cannot read {}: {}", name_, std::generic_category().message(errno))};
  raw_.resize(kept + count);
  bytes_read_ += count;
  at_end_ = count < piece;
}

void text_stream::decode() {
  constexpr std::size_t most_growth = 4;
  std::string decoded(raw_.size() * most_growth, '\0');
  auto* in = raw_.data();
  auto in_left = raw_.size();
  auto* out = decoded.data();
  auto out_left = decoded.size();
  // A character that the end of the piece has cut in two is left for the next.
  if (::iconv(converter_.get(), &in, &in_left, &out, &out_left) == static_cast<std::size_t>(-1))
    undecodable_ = errno != EINVAL || at_end_;
  raw_.erase(0, raw_.size() - in_left);
  decoded.resize(decoded.size() - out_left);
  // DOS tools end a file with it.
  if (at_end_ && decoded.ends_with('\x1A'))
    decoded.pop_back();
  for (const auto c : decoded)
    if (const bool second_half = std::exchange(after_return_, c == '\r') && c == '\n'; !second_half)
      text_ += c == '\r' ? '\n' : c;
}

} // namespace curfew::importing
