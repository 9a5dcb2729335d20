#include "store/items/analyzer.hpp"

#include "store/items/folding.hpp"

#include <unicode/uvernum.h>

#include <algorithm>
#include <map>

namespace curfew::store {
namespace {

constexpr std::string_view stop_words =
    " a about also am an and any are as at be been being but by can could did do does for from had "
    "has have he her him his how i if in into is it its may me might must my no nor not of on or "
    "our shall she should so some such than that the their them then there these they this those "
    "to was we were what when where which while who whom whose why will with would you your ";

bool is_stop_word(const std::string& word) {
  return stop_words.find(' ' + word + ' ') != std::string_view::npos;
}

/// Each character with the next.
std::vector<std::string> pairs_of(const std::vector<std::string>& characters) {
  std::vector<std::string> pairs;
  for (std::size_t i = 1; i < characters.size(); ++i)
    pairs.push_back(characters[i - 1] + characters[i]);
  return pairs;
}

std::vector<std::string> syllables_of(std::u16string_view text) {
  std::vector<std::string> syllables;
  for (const auto character : characters_of(text))
    syllables.push_back(as_syllable(character));
  return syllables;
}

bool is_kana(std::u16string_view text) {
  return std::ranges::all_of(text, [](char16_t unit) { return unit >= 0x3041 && unit <= 0x30FF; });
}

/// What a query has been found to ask for.
class query_terms {
public:
  void add(std::vector<std::string> terms, bool is_whole = false) {
    auto& entry = found_[terms];
    entry = {std::move(terms), entry.terms.empty() ? 1 : entry.repeats + 1, is_whole};
  }

  /// A pair of kana means nothing, so a word of them needs all its pairs: カラス is not ガラス.
  void add_syllabic(std::u16string_view word) {
    constexpr std::size_t most_pairs = 16;
    const auto syllables = syllables_of(word);
    auto pairs = pairs_of(syllables);
    if (pairs.empty())
      return add(syllables);
    if (is_kana(word)) {
      pairs.resize(std::min(pairs.size(), most_pairs));
      return add(std::move(pairs));
    }
    // Japanese writes the stem of a verb in Han, and its changing ending in kana.
    if (is_kana(word.substr(1)))
      add({syllables[0]});
    for (auto& pair : pairs)
      add({std::move(pair)});
  }

  /// What the dictionary does not know, such as a name, comes as single characters.
  void add_syllabic(const std::vector<std::u16string_view>& words) {
    for (auto first = words.begin(); first != words.end();) {
      const bool kana = is_kana(*first);
      const auto is_like_first = [&](auto word) {
        return word.size() == 1 && is_kana(word) == kana;
      };
      const auto end = std::max(first + 1, std::find_if_not(first, words.end(), is_like_first));
      const std::u16string_view joined{first->begin(), (end - 1)->end()};
      // One kana among other words is a particle or an ending.
      if (!kana || joined.size() > 1 || words.size() == 1)
        add_syllabic(joined);
      if (!kana && end - first > 1)
        std::for_each(first, end, [&](auto word) { add_syllabic(word); });
      first = end;
    }
  }

  [[nodiscard]] bool empty() const { return found_.empty(); }

  std::vector<sought> take(bool is_one_word) {
    std::vector<sought> result;
    for (auto& [terms, entry] : found_)
      result.emplace_back(std::move(entry)).is_whole_query &= is_one_word;
    return result;
  }

private:
  std::map<std::vector<std::string>, sought> found_;
};

} // namespace

const std::string_view analyzer::version = "2, ICU " U_ICU_VERSION_SHORT;

void analyzer::add_terms(Xapian::Document& target, std::string_view text, unsigned weight) {
  const auto plain = with_plain_forms(text);
  for (std::u16string_view rest = plain; !rest.empty();) {
    const auto run = take_run(rest);
    if (run.kind == writing::syllabic) {
      const auto syllables = syllables_of(run.text);
      for (const auto& term : syllables)
        target.add_term(term, weight);
      for (const auto& term : pairs_of(syllables))
        target.add_term(term, weight);
      continue;
    }
    for (const auto word : breaker_.words_in(run))
      counter_.count(word, [&](auto unknown) { return terms_to_index(unknown, run.kind); });
  }
  counter_.move_into(target, weight);
}

std::vector<std::string> analyzer::terms_to_index(std::u16string_view word, writing kind) {
  forms_.clear();
  add_forms(word, forms_);
  if (kind == writing::unspaced)
    add_halves(word, forms_);
  std::vector<std::string> terms;
  terms.reserve(forms_.size());
  for (auto& form : forms_)
    terms.push_back(stemmed(std::move(form.text)));
  return terms;
}

std::vector<sought> analyzer::terms_of(std::string_view query) {
  query_terms terms;
  query_terms small_words;
  std::size_t words = 0;
  const auto plain = with_plain_forms(query);
  for (std::u16string_view rest = plain; !rest.empty();) {
    const auto run = take_run(rest);
    const auto& found = breaker_.words_in(run);
    words += found.size();
    if (run.kind == writing::syllabic) {
      terms.add_syllabic(found);
      continue;
    }
    forms_.clear();
    for (const auto word : found)
      add_forms(word, forms_);
    for (const auto& [form, role] : forms_)
      if (role != word_form::kind::fragment)
        (is_stop_word(form) ? small_words : terms)
            .add({stemmed(form)}, role == word_form::kind::whole);
  }
  return (terms.empty() ? small_words : terms).take(words == 1);
}

std::string analyzer::stemmed(std::string word) const {
  return word.back() >= 'a' && word.back() <= 'z' ? stemmer_(word) : word;
}

} // namespace curfew::store
