#pragma once

#include "store/items/term_counter.hpp"
#include "store/items/word_breaker.hpp"
#include "store/items/word_forms.hpp"

namespace curfew::store {

/// One of the things that a query looks for.
struct sought {
  /// A document must hold them all. There are several only for a word in kana.
  std::vector<std::string> terms;
  /// How often the query has it.
  Xapian::termcount repeats = 1;
  /// The query is one word, and this is all of it and not a part.
  bool is_whole_query = false;
};

/// Turns text into terms. Words are folded and stemmed as English, and an identifier counts as
/// itself and as its parts. Chinese, Japanese and Korean are indexed as characters and pairs of
/// them, because a dictionary cuts the same word differently in different sentences. Belongs to one
/// thread, and every call may throw `failure`.
class analyzer {
public:
  /// A document that another version made is indexed again. ICU's is part of it, since its
  /// dictionaries change.
  static const std::string_view version;

  /// Counts each word `weight` times.
  void add_terms(Xapian::Document& target, std::string_view text, unsigned weight);

  /// Words such as "the" count only if there are no others.
  std::vector<sought> terms_of(std::string_view query);

private:
  std::vector<std::string> terms_to_index(std::u16string_view word, writing kind);
  [[nodiscard]] std::string stemmed(std::string word) const;

  word_breaker breaker_;
  Xapian::Stem stemmer_{"english"};
  std::vector<word_form> forms_;
  term_counter counter_;
};

} // namespace curfew::store
