#pragma once

#include <xapian.h>

#include <set>
#include <string_view>

namespace curfew::store {

/// Turns text into terms, in the same way for items and for queries: case, accents and variant
/// forms are folded, English words are stemmed, and scripts without spaces are cut into n-grams.
/// Belongs to one thread.
class analyzer {
public:
  /// An index that another version made is built again.
  static constexpr std::string_view version = "1";

  analyzer();

  /// Counts each word `weight` times.
  void add_terms(Xapian::Document& target, std::string_view text, unsigned weight);

  /// Matches any of the words, none of which is an operator. Words such as "the" count only if
  /// there are no others.
  Xapian::Query any_word_of(std::string_view text);

private:
  Xapian::TermGenerator generator_;
  std::set<std::string> stop_terms_;
};

} // namespace curfew::store
