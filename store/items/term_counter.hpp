#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <xapian.h>

#include <string>
#include <string_view>
#include <vector>

namespace curfew::store {

/// Counts the terms of one text at a time. It remembers which terms each written word gave, since
/// taking a word apart, folding and stemming it cost several times as much as looking it up.
class term_counter {
public:
  /// `terms_for` makes the word's terms, and is called only if they are not remembered.
  void count(std::u16string_view word, const auto& terms_for) {
    auto known = words_.find(word);
    if (known == words_.end()) {
      const auto first = terms_of_words_.size();
      for (auto& text : terms_for(word)) {
        const auto [number, is_new] = numbers_.try_emplace(text, terms_.size());
        if (is_new)
          terms_.push_back({std::move(text)});
        terms_of_words_.push_back(number->second);
      }
      letters_ += word.size();
      known = words_.emplace(word, std::pair{first, terms_of_words_.size()}).first;
    }
    for (auto [next, end] = known->second; next < end; ++next)
      if (terms_[terms_of_words_[next]].count++ == 0)
        counted_.push_back(terms_of_words_[next]);
  }

  /// Adds each term `weight` times its count, and starts again from zero.
  void move_into(Xapian::Document& target, unsigned weight) {
    for (const auto number : counted_)
      target.add_term(terms_[number].text, std::exchange(terms_[number].count, 0) * weight);
    counted_.clear();
    if (words_.size() > max_words || letters_ > max_letters)
      *this = {};
  }

private:
  // A few megabytes, beyond what the latest text has added.
  static constexpr std::size_t max_words = 50'000;
  static constexpr std::size_t max_letters = 500'000;

  struct term {
    std::string text;
    Xapian::termcount count = 0;
  };

  struct hash_of_view : std::hash<std::u16string_view> {
    using is_transparent = void;
  };

  std::vector<term> terms_;
  boost::unordered_flat_map<std::string, std::size_t> numbers_;
  /// Each word's stretch of `terms_of_words_`.
  boost::unordered_flat_map<std::u16string, std::pair<std::size_t, std::size_t>, hash_of_view,
                            std::equal_to<>>
      words_;
  std::vector<std::size_t> terms_of_words_;
  std::vector<std::size_t> counted_;
  std::size_t letters_ = 0;
};

} // namespace curfew::store
