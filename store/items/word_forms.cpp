#include "store/items/word_forms.hpp"

#include "store/items/code_points.hpp"
#include "store/items/folding.hpp"

#include <unicode/uchar.h>

#include <algorithm>
#include <array>

namespace curfew::store {
namespace {

using pieces = std::vector<std::u16string_view>;
using form_kind = word_form::kind;

/// In bytes, of which Xapian's terms hold 245.
constexpr std::size_t longest_form = 240;

/// The punctuation that a word is cut at, from the loosest link to the tightest. After those comes
/// any other, and then a change of case.
constexpr auto link_levels =
    std::to_array<std::u16string_view>({u"/\\", u"@", u":>", u".", u"-\u2010", u"_"});
constexpr std::size_t other_links = link_levels.size();

/// The signs of C++ and C#.
constexpr std::u16string_view language_signs = u"+#";

bool is_one_of(char16_t unit, std::u16string_view choices) {
  return choices.find(unit) != std::u16string_view::npos;
}

bool is_punctuation(char16_t unit) {
  return !U16_IS_SURROGATE(unit) && !is_word_character(unit) && !is_one_of(unit, language_signs);
}

std::u16string_view trimmed(std::u16string_view word, std::u16string_view spared = {}) {
  const auto goes = [&](char16_t unit) { return is_punctuation(unit) && !is_one_of(unit, spared); };
  while (!word.empty() && goes(word.front()))
    word.remove_prefix(1);
  while (!word.empty() && goes(word.back()))
    word.remove_suffix(1);
  return word;
}

/// English endings that stand for a word of their own, or for the possessive.
std::u16string_view without_clitic(std::u16string_view word) {
  const auto apostrophe = word.rfind(u'\'');
  if (apostrophe == std::u16string_view::npos || word.size() - apostrophe > 3)
    return word;
  const auto ending = folded(word.substr(apostrophe));
  for (const std::string_view clitic : {"s", "d", "m", "ll", "re", "ve"})
    if (ending == clitic)
      return word.substr(0, apostrophe);
  return word;
}

/// The word starts and ends with a letter or a digit, and each piece has one.
pieces cut_at_links(std::u16string_view word, std::size_t level) {
  pieces result;
  std::size_t start = 0;
  std::size_t latest_letter = 0;
  for (std::size_t i = 1; i < word.size(); ++i) {
    const auto unit = word[i];
    if (!is_punctuation(unit)) {
      latest_letter = i;
      continue;
    }
    const bool within_number =
        is_one_of(unit, u".,'") && u_isdigit(word[i - 1]) && u_isdigit(point_at(word, i + 1));
    // "Don't" has nothing to do with Don.
    const bool is_negation = word.substr(i) == u"'t" || word.substr(i) == u"'T";
    if ((level == other_links || is_one_of(unit, link_levels[level])) && latest_letter >= start &&
        !within_number && !is_negation) {
      result.push_back(word.substr(start, i - start));
      start = i + 1;
    }
  }
  if (!result.empty())
    result.push_back(word.substr(start));
  return result;
}

/// Whether the capital at `i` starts a part, as in parseHttp, HTTPServer and utf8BOM.
bool starts_hump(std::u16string_view word, std::size_t i, bool after_lower_case) {
  if (after_lower_case)
    return true;
  const auto next = point_at(word, i + 1);
  const auto then = point_at(word, i + 2);
  // URLs and IPv6 are one part each.
  const bool is_ending = (next == U's' && !u_islower(then)) || (next == U'v' && u_isdigit(then));
  return u_islower(next) && !is_ending;
}

pieces cut_at_humps(std::u16string_view word) {
  pieces result;
  std::size_t start = 0;
  bool after_lower_case = false;
  for (std::size_t i = 0; i < word.size(); ++i) {
    if (u_isupper(word[i]) && i > 0 && starts_hump(word, i, after_lower_case)) {
      result.push_back(word.substr(start, i - start));
      start = i;
    }
    if (u_isalpha(word[i]))
      after_lower_case = u_islower(word[i]);
  }
  if (!result.empty())
    result.push_back(word.substr(start));
  return result;
}

void add_form(std::u16string_view word, form_kind role, std::vector<word_form>& forms,
              std::u16string_view kept = language_signs) {
  if (word.size() > longest_form)
    return;
  if (auto text = folded(word, kept); !text.empty() && text.size() <= longest_form)
    forms.push_back({std::move(text), role});
}

/// Only for a word with a number or two, and not for a hash or a code such as A320.
void add_fragments(std::u16string_view word, std::vector<word_form>& forms) {
  constexpr std::size_t most_runs = 3;
  const auto is_numeric = [](char16_t unit) { return u_isdigit(unit) || unit == u'.'; };
  std::array<std::u16string_view, most_runs> runs;
  std::size_t count = 0;
  bool has_word = false;
  for (std::size_t start = 0, end = 0; start < word.size(); start = end) {
    while (end < word.size() && is_numeric(word[end]) == is_numeric(word[start]))
      ++end;
    if (count == most_runs)
      return;
    runs[count++] = word.substr(start, end - start);
    has_word = has_word || (!is_numeric(word[start]) && end - start > 2);
  }
  for (const auto run : runs)
    if (count > 1 && has_word && run.size() > 1)
      add_form(run, form_kind::fragment, forms);
}

void add_unlinked(std::u16string_view word, form_kind role, std::vector<word_form>& forms) {
  if (word.size() > longest_form)
    return;
  add_form(word, role, forms);
  const auto humps = cut_at_humps(word);
  for (const auto hump : humps) {
    add_form(hump, form_kind::part, forms);
    add_fragments(hump, forms);
  }
  if (humps.empty())
    add_fragments(word, forms);
  // Notepad++ is found by notepad, but C++ not by C.
  if (const auto end = word.find_last_not_of(language_signs) + 1; end > 1 && end < word.size())
    add_form(word.substr(0, end), form_kind::part, forms);
}

void add_linked(std::u16string_view written, std::size_t level, form_kind role,
                std::vector<word_form>& forms) {
  written = without_clitic(trimmed(written, u"_"));
  const auto word = trimmed(written);
  const bool has_links = std::ranges::any_of(word, is_punctuation);
  pieces parts;
  for (; has_links && parts.size() < 2 && level <= other_links; ++level)
    parts = cut_at_links(word, level);
  // In a longer name, the part with the underscores gets this form when its turn comes.
  if (is_one_of(u'_', written) && !word.empty() && (parts.size() < 2 || level >= other_links))
    add_form(written, role, forms, u"_");
  if (parts.size() < 2)
    return add_unlinked(word, role, forms);
  add_form(word, role, forms);
  // The letters of U.S.A. are no parts, and neither is the article in l'eau.
  const bool is_abbreviation = word[1] == u'.' && 2 * parts.size() > word.size();
  if (level < other_links) {
    // The underscores at the ends belong to the first and the last part.
    parts.front() = {written.begin(), parts.front().end()};
    parts.back() = {parts.back().begin(), written.end()};
  }
  for (const auto part : parts)
    if (part.size() > 1 || (!is_abbreviation && level <= other_links))
      add_linked(part, level, form_kind::part, forms);
}

} // namespace

void add_forms(std::u16string_view word, std::vector<word_form>& forms) {
  // Most words have nothing to take apart.
  if (std::ranges::all_of(word, [](char16_t unit) { return unit >= u'a' && unit <= u'z'; }))
    add_form(word, form_kind::whole, forms);
  else
    add_linked(word, 0, form_kind::whole, forms);
}

void add_halves(std::u16string_view word, std::vector<word_form>& forms) {
  constexpr std::size_t shortest_half = 3;
  constexpr std::size_t longest_compound = 24;
  // The vowels of Thai and Lao that are written after their consonant, and are not marks.
  constexpr std::u16string_view trailing_vowels = u"ะาำະາຳຽ";
  constexpr std::u16string_view stacking_signs = u"\u17D2\u1039";
  if (word.size() > longest_compound)
    return;
  for (auto cut = shortest_half; cut + shortest_half <= word.size(); ++cut)
    if (u_isalpha(word[cut]) && !is_one_of(word[cut], trailing_vowels) &&
        !is_one_of(word[cut - 1], stacking_signs) &&
        !u_hasBinaryProperty(word[cut - 1], UCHAR_LOGICAL_ORDER_EXCEPTION)) {
      add_form(word.substr(0, cut), form_kind::fragment, forms);
      add_form(word.substr(cut), form_kind::fragment, forms);
    }
}

} // namespace curfew::store
