#include "store/items/word_breaker.hpp"

#include "store/items/code_points.hpp"
#include "store/items/folding.hpp"
#include "store/items/icu_status.hpp"

#include <unicode/ubrk.h>
#include <unicode/uchar.h>
#include <unicode/uscript.h>

#include <optional>

namespace curfew::store {
namespace {

/// Nothing for a mark that could stand in any of them, and goes with its letter.
std::optional<writing> writing_of(char32_t point) {
  constexpr char32_t start_of_thai = 0xE00;
  if (point < start_of_thai)
    return writing::spaced;
  if ((U_GET_GC_MASK(point) & U_GC_M_MASK) != 0)
    return std::nullopt;
  if (!is_word_character(point))
    return writing::spaced;
  if (u_getIntPropertyValue(point, UCHAR_LINE_BREAK) == U_LB_COMPLEX_CONTEXT)
    return writing::unspaced;
  for (const auto script : {USCRIPT_HAN, USCRIPT_HIRAGANA, USCRIPT_KATAKANA, USCRIPT_HANGUL})
    if (uscript_hasScript(point, script))
      return writing::syllabic;
  return writing::spaced;
}

bool is_link(std::u16string_view between) {
  constexpr std::u16string_view links = u"-/\\.:@&_\u2010\u200B";
  return between.size() == 1 ? links.find(between[0]) != std::u16string_view::npos
                             : between == u"::" || between == u"->" || between == u"://";
}

/// The length of the ending that tells C++ and C# from C. In a+b it is an operator.
std::size_t language_suffix(std::u16string_view rest) {
  const std::size_t length =
      rest.starts_with(u"++")
          ? 2
          : static_cast<std::size_t>(rest.starts_with(u'+') || rest.starts_with(u'#'));
  const auto next = point_at(rest, length);
  return !is_word_character(next) || (length == 2 && u_isdigit(next)) ? length : 0;
}

} // namespace

text_run take_run(std::u16string_view& text) {
  std::size_t end = 0;
  const auto kind = writing_of(take_point(text, end)).value_or(writing::spaced);
  for (auto next = end; end < text.size(); end = next)
    if (writing_of(take_point(text, next)).value_or(kind) != kind)
      break;
  const text_run run{kind, text.substr(0, end)};
  text.remove_prefix(end);
  return run;
}

std::vector<std::u16string_view> characters_of(std::u16string_view text) {
  std::vector<std::u16string_view> characters;
  for (std::size_t next = 0; next < text.size();) {
    const auto start = next;
    take_point(text, next);
    while (!writing_of(point_at(text, next)))
      take_point(text, next);
    characters.push_back(text.substr(start, next - start));
  }
  return characters;
}

struct word_breaker::handle {
  icu::LocalUBreakIteratorPointer boundaries{
      with_icu([](auto& status) { return ubrk_open(UBRK_WORD, "", nullptr, 0, &status); })};
};

word_breaker::word_breaker() : handle_{std::make_unique<handle>()} {}
word_breaker::~word_breaker() = default;

const std::vector<std::u16string_view>& word_breaker::words_in(const text_run& run) {
  const auto text = run.text;
  auto* boundaries = with_icu([&](auto& status) {
    ubrk_setText(handle_->boundaries.getAlias(), text.data(),
                 static_cast<std::int32_t>(text.size()), &status);
    return handle_->boundaries.getAlias();
  });
  words_.clear();
  std::size_t word_start = 0;
  std::size_t word_end = 0;
  std::size_t start = 0;
  for (auto end = ubrk_next(boundaries); end != UBRK_DONE;
       start = end, end = ubrk_next(boundaries)) {
    if (run.kind == writing::spaced && ubrk_getRuleStatus(boundaries) < UBRK_WORD_NONE_LIMIT)
      continue;
    if (!words_.empty() && is_link(text.substr(word_end, start - word_end)))
      words_.pop_back();
    else
      word_start = start;
    word_end = end + (u_isalpha(text[end - 1]) ? language_suffix(text.substr(end)) : 0);
    words_.push_back(text.substr(word_start, word_end - word_start));
  }
  return words_;
}

} // namespace curfew::store
