#include "store/items/folding.hpp"

#include "store/items/code_points.hpp"
#include "store/items/icu_status.hpp"

#include <unicode/normalizer2.h>
#include <unicode/translit.h>
#include <unicode/uchar.h>
#include <unicode/uniset.h>
#include <unicode/uscript.h>

#include <algorithm>
#include <map>
#include <memory>

namespace curfew::store {
namespace {

using icu::Normalizer2;
using icu::UnicodeString;

/// Sorting marks takes quadratic time. This is the limit of Unicode's stream-safe format.
constexpr int max_marks_in_a_row = 30;

constexpr char32_t zero_width_non_joiner = 0x200C;

bool is_among(char32_t point, std::u32string_view choices) {
  return choices.find(point) != std::u32string_view::npos;
}

bool is_mark(char32_t point) {
  return (U_GET_GC_MASK(point) & U_GC_M_MASK) != 0;
}

UScriptCode script_of(char32_t point) {
  return with_icu([&](auto& status) { return uscript_getScript(point, &status); });
}

icu::UnicodeSet set_of(const char16_t* pattern) {
  auto set = with_icu([&](auto& status) { return icu::UnicodeSet{pattern, status}; });
  // This makes it fast, and safe to share.
  set.freeze();
  return set;
}

/// NFKC, except that it spares some letters of Thai and Lao, which ICU's dictionaries know only in
/// one piece.
const Normalizer2& plain_forms() {
  static const auto others = set_of(u"[^\u0E33\u0EB3\u0EDC\u0EDD]");
  static const icu::FilteredNormalizer2 filtered{*with_icu(Normalizer2::getNFKCInstance), others};
  return filtered;
}

/// Signs such as ℃ and ½, whose plain forms would become part of the word before them.
bool stands_apart(char32_t point) {
  const auto form = u_getIntPropertyValue(point, UCHAR_DECOMPOSITION_TYPE);
  return form == U_DT_FRACTION || (form > U_DT_CANONICAL && !u_isUAlphabetic(point) &&
                                   (U_GET_GC_MASK(point) & (U_GC_SO_MASK | U_GC_SC_MASK)) != 0 &&
                                   script_of(point) != USCRIPT_HAN);
}

void append_visible(std::u16string& text, char32_t point) {
  // The vowel "am" of Thai and Lao is often typed as two characters, which look the same.
  if ((point == 0xE32 && text.ends_with(u'\u0E4D')) ||
      (point == 0xEB2 && text.ends_with(u'\u0ECD'))) {
    text.back() = static_cast<char16_t>(point + 1);
  } else if (is_among(point, U"‘’‛′´ʹʻʼʾʿ՚׳＇")) {
    text += u'\'';
  } else if (is_among(point, U"™℠ๆฯໆຯៗ")) {
    // Trade marks, and the signs for "repeat" and "and so on" in Thai, Lao and Khmer.
    text += u' ';
  } else {
    const std::u16string_view gap = stands_apart(point) ? u" " : u"";
    append_point(text += gap, point);
    text += gap;
  }
}

/// Latin letters such as ø, ł and œ, whose accent is not a mark of its own.
std::map<char32_t, UnicodeString> make_plain_letters() {
  std::map<char32_t, UnicodeString> letters{{U'ə', u"e"}};
  const std::unique_ptr<icu::Transliterator> to_ascii{with_icu([](auto& status) {
    return icu::Transliterator::createInstance("Latin-ASCII", UTRANS_FORWARD, status);
  })};
  const auto latin = set_of(u"[[:Latin:]&[:Ll:]&[:NFKD_Inert:]]");
  for (std::int32_t i = 0; i < latin.size(); ++i) {
    UnicodeString plain{latin.charAt(i)};
    to_ascii->transliterate(plain);
    letters.emplace(latin.charAt(i), plain.foldCase());
  }
  return letters;
}

void append_plain_letter(UnicodeString& text, char32_t point) {
  // Arabic and Persian write these for one another, and stretch words with the tatweel.
  constexpr std::u32string_view variants = U"\u0671\u0649\u06CC\u06A9\u0629";
  constexpr std::u16string_view usual = u"\u0627\u064A\u064A\u0643\u0647";
  constexpr char32_t tatweel = 0x640;
  if (point >= 0x80 && script_of(point) == USCRIPT_LATIN) {
    static const auto plain_letters = make_plain_letters();
    const auto plain = plain_letters.find(point);
    text.append(plain != plain_letters.end() ? plain->second : static_cast<UChar32>(point));
  } else if (u_isdigit(point)) {
    text.append(static_cast<char16_t>(u'0' + u_charDigitValue(point)));
  } else if (is_among(point, variants)) {
    text.append(usual[variants.find(point)]);
  } else if (point != tatweel) {
    text.append(static_cast<UChar32>(point));
  }
}

/// Elsewhere, as in Thai, Devanagari and kana, a mark makes another word.
bool is_optional_on(char32_t base, char32_t mark) {
  switch (script_of(base)) {
  case USCRIPT_CYRILLIC:
    // These are letters of their own: й, ў, ї, ѓ and ќ.
    return mark != 0x306 && (mark != 0x308 || base != U'і') &&
           (mark != 0x301 || !is_among(base, U"гк"));
  case USCRIPT_LATIN:
  case USCRIPT_GREEK:
  case USCRIPT_ARABIC:
  case USCRIPT_HEBREW:
  case USCRIPT_SYRIAC:
  case USCRIPT_COMMON:
    return true;
  default:
    return false;
  }
}

std::u16string_view view_of(const UnicodeString& text) {
  return {text.getBuffer(), static_cast<std::size_t>(text.length())};
}

/// It points into the text.
UnicodeString icu_string(std::u16string_view text) {
  constexpr UBool terminated = 0;
  return {terminated, text.data(), static_cast<std::int32_t>(text.size())};
}

UnicodeString without_case_and_accents(std::u16string_view word) {
  static const auto& caseless = *with_icu(Normalizer2::getNFKCCasefoldInstance);
  static const auto& decomposed = *with_icu(Normalizer2::getNFDInstance);
  const auto apart = with_icu([&](auto& status) {
    return decomposed.normalize(caseless.normalize(icu_string(word), status), status);
  });
  UnicodeString result;
  char32_t base = 0;
  for (std::size_t next = 0; next < view_of(apart).size();) {
    const auto point = take_point(view_of(apart), next);
    if (is_mark(point) && is_optional_on(base, point))
      continue;
    base = is_mark(point) ? base : point;
    append_plain_letter(result, point);
  }
  return with_icu([&](auto& status) { return caseless.normalize(result, status); });
}

bool is_ascii(const auto& text) {
  return std::ranges::all_of(text, [](auto unit) { return (unit & ~0x7F) == 0; });
}

} // namespace

std::u16string with_plain_forms(std::string_view text) {
  if (is_ascii(text))
    return {text.begin(), text.end()};
  // Nearly all of any text, and spared the questions below.
  static const auto ordinary =
      set_of(u"[[[:Lu:][:Ll:][:Lo:]]&[:NFKC_QC=Yes:]-[:DI:]-[\u0E2F\u0E32\u0EAF\u0EB2]]");
  const auto given = UnicodeString::fromUTF8(text);
  std::u16string visible;
  visible.reserve(given.length());
  int marks = 0;
  char32_t previous = 0;
  for (std::size_t next = 0; next < view_of(given).size();) {
    const auto point = take_point(view_of(given), next);
    if (point < 0x80 || point == zero_width_space || ordinary.contains(point)) {
      append_point(visible, point);
    } else if (point == zero_width_non_joiner && script_of(previous) == USCRIPT_ARABIC) {
      // Persian writes it between the parts of a word, where others write a blank or nothing.
      visible += zero_width_space;
    } else if (u_hasBinaryProperty(point, UCHAR_DEFAULT_IGNORABLE_CODE_POINT)) {
      continue;
    } else if (is_mark(point) || !plain_forms().hasBoundaryBefore(point)) {
      if (++marks <= max_marks_in_a_row)
        append_point(visible, point);
      continue;
    } else {
      append_visible(visible, point);
    }
    marks = 0;
    previous = point;
  }
  const auto plain =
      with_icu([&](auto& status) { return plain_forms().normalize(icu_string(visible), status); });
  return std::u16string{view_of(plain)};
}

bool is_word_character(char32_t point) {
  if (point < 0x80)
    return (point | 0x20U) - U'a' < 26 || point - U'0' < 10;
  return (U_GET_GC_MASK(point) & (U_GC_L_MASK | U_GC_M_MASK | U_GC_N_MASK)) != 0;
}

std::string folded(std::u16string_view word, std::u16string_view kept) {
  std::u16string letters;
  char32_t previous = 0;
  for (std::size_t next = 0; next < word.size();) {
    const auto start = next;
    const auto point = take_point(word, next);
    if (is_word_character(point) || kept.find(word[start]) != std::u16string_view::npos ||
        (u_isdigit(previous) && u_isdigit(point_at(word, next))))
      letters += word.substr(start, next - start);
    previous = point;
  }
  std::string result;
  if (!is_ascii(letters))
    return without_case_and_accents(letters).toUTF8String(result);
  for (const auto unit : letters)
    result += static_cast<char>(unit >= u'A' && unit <= u'Z' ? unit | 0x20 : unit);
  return result;
}

std::string as_syllable(std::u16string_view character) {
  // Room for a mark, and not for so many that a pair would be too long for a term.
  constexpr std::size_t longest = 4;
  std::string result;
  return icu_string(character.substr(0, longest)).toUTF8String(result);
}

} // namespace curfew::store
