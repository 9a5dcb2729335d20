// What makes no difference to a search, in two steps: before a text is cut into words, and after.

#pragma once

#include <string>
#include <string_view>

namespace curfew::store {

/// Invisible, and written between words or between the parts of one.
constexpr char16_t zero_width_space = 0x200B;

/// The UTF-8 text with variant forms such as full-width letters and ligatures made plain, one kind
/// of apostrophe, and no invisible characters but `zero_width_space`. It keeps its case.
std::u16string with_plain_forms(std::string_view text);

/// A letter, a digit, or a mark on one.
bool is_word_character(char32_t point);

/// The word in UTF-8, without case, accents or optional vowel signs. Punctuation goes too, except
/// for what is `kept`, and for that between digits: 3.14 is not 314.
std::string folded(std::u16string_view word, std::u16string_view kept = {});

/// A character of Chinese, Japanese or Korean in UTF-8. These have no case and no accents.
std::string as_syllable(std::u16string_view character);

} // namespace curfew::store
