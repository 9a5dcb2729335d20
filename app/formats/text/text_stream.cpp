#include "app/formats/text/text_stream.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/trim.hpp"

#include <fmt/format.h>
#include <unicode/ucnv.h>
#include <unicode/unistr.h>

#include <algorithm>
#include <utility>

namespace curfew {
namespace {

input_error unreadable(const std::string& name) {
  return input_error{
      fmt::format("cannot read {}: {}", name, std::generic_category().message(errno))};
}

} // namespace

text_stream::text_stream(const std::string& path, const std::optional<std::string>& encoding,
                         std::string_view advice)
    : name_{path == "-" ? "standard input" : path}, advice_{advice},
      file_{std::fopen(path == "-" ? "/dev/stdin" : path.c_str(), "rbe"), std::fclose} {
  if (!file_)
    throw unreadable(name_);
  if (std::error_code unknown; std::filesystem::is_regular_file(path, unknown))
    size_ = std::filesystem::file_size(path, unknown);
  const auto start = read_piece();
  if (start.starts_with("\x1F\x8B"))
    fail(1, "this is compressed with gzip; unpack it, or pipe it through zcat");
  if (start.starts_with("PK\x03\x04") || start.starts_with("\xD0\xCF\x11\xE0"))
    fail(1, "this is a workbook or an archive; save it as CSV or as text");

  auto status = U_ZERO_ERROR;
  const auto* marked =
      ucnv_detectUnicodeSignature(start.data(), static_cast<int>(start.size()), nullptr, &status);
  encoding_ = encoding.value_or(marked != nullptr ? marked : "UTF-8");
  converter_.reset(ucnv_open(encoding_.c_str(), &status), ucnv_close);
  ucnv_setToUCallBack(converter_.get(), UCNV_TO_U_CALLBACK_STOP, nullptr, nullptr, nullptr,
                      &status);
  if (U_FAILURE(status) != 0)
    throw input_error{fmt::format(R"(the encoding "{}" is unknown; use a name that IANA has )"
                                  "registered, such as windows-1252",
                                  encoding_)};
  decode(start);
  position_ = text_.size() - without_byte_order_mark(text_).size();
}

std::string_view text_stream::peek(std::size_t wanted) {
  while (text_.size() - position_ < wanted && !at_end_ && !undecodable_) {
    text_.erase(0, std::exchange(position_, 0));
    decode(read_piece());
  }
  check_encoding_up_to(0);
  return std::string_view{text_}.substr(position_);
}

void text_stream::check_encoding_up_to(std::size_t count) const {
  if (undecodable_ && position_ + count == text_.size())
    fail(line_ + std::ranges::count(std::string_view{text_}.substr(position_), '\n'),
         fmt::format("this {}is not {} text; {}", has_zero_ ? "has a zero byte, so it " : "",
                     encoding_, advice_));
}

void text_stream::skip(std::size_t count) {
  line_ += std::ranges::count(std::string_view{text_}.substr(position_, count), '\n');
  position_ += count;
}

void text_stream::fail(std::size_t line, std::string_view cause) const {
  throw input_error{fmt::format("{}:{}: {}", name_, line, cause)};
}

std::optional<double> text_stream::share_read() const {
  if (size_ == 0)
    return std::nullopt;
  return std::min(static_cast<double>(bytes_read_) / static_cast<double>(size_), 1.0);
}

std::string text_stream::read_piece() {
  std::string piece(std::size_t{64} << 10U, '\0');
  const auto count = std::fread(piece.data(), 1, piece.size(), file_.get());
  if (std::ferror(file_.get()) != 0)
    throw unreadable(name_);
  at_end_ = count < piece.size();
  bytes_read_ += count;
  piece.resize(count);
  return piece;
}

void text_stream::decode(std::string_view bytes) {
  std::u16string units(2 * bytes.size() + 2, u'\0');
  auto* out = units.data();
  const auto* in = bytes.data();
  auto status = U_ZERO_ERROR;
  ucnv_toUnicode(converter_.get(), &out, out + units.size(), &in, in + bytes.size(), nullptr,
                 static_cast<UBool>(at_end_), &status);
  // No text has a zero, which is how UTF-16 looks when it is read as anything else.
  const auto decoded = static_cast<std::size_t>(out - units.data());
  units.resize(std::min(decoded, units.find(u'\0')));
  has_zero_ = units.size() < decoded;
  undecodable_ = U_FAILURE(status) != 0 || has_zero_;
  // DOS tools end a file with it.
  if (at_end_ && units.ends_with(u'\x1A'))
    units.pop_back();
  std::string text;
  for (const auto c :
       icu::UnicodeString{units.data(), static_cast<int>(units.size())}.toUTF8String(text))
    if (const bool second_half = std::exchange(after_return_, c == '\r') && c == '\n'; !second_half)
      text_ += c == '\r' ? '\n' : c;
}

std::string read_text_file(const std::filesystem::path& path) {
  text_stream in{path.string(), std::nullopt};
  std::string text{in.peek(SIZE_MAX)};
  in.check_encoding_up_to(text.size());
  return text;
}

} // namespace curfew
