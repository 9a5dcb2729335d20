#pragma once

#include <xapian.h>

#include <string_view>
#include <vector>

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

  /// A query's terms, with how often each occurs. Words such as "the" count only if there are no
  /// others.
  std::vector<std::pair<std::string, Xapian::termcount>> terms_of(std::string_view text);

private:
  Xapian::SimpleStopper stopper_;
  Xapian::TermGenerator generator_;
};

} // namespace curfew::store
