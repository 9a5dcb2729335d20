#pragma once

#include <xapian.h>

#include <cmath>
#include <functional>

namespace curfew::store {

/// One query term's part of BM25, for Xapian's matcher. Its own scheme reads each document's length
/// from the index, which is most of what a search costs; this asks the catalog.
class term_scorer final : public Xapian::PostingSource {
public:
  /// Zero for a document that must not match.
  using length_lookup = std::function<std::uint32_t(Xapian::docid)>;

  term_scorer(const Xapian::Database& index, const std::string& term, Xapian::termcount repeats,
              const length_lookup& length_of)
      : postings_{index.postlist_begin(term)}, frequency_{index.get_termfreq(term)},
        average_length_{index.get_avlength()}, length_of_{length_of} {
    const auto rarity = std::log1p((index.get_doccount() - frequency_ + 0.5) / (frequency_ + 0.5));
    most_ = rarity * (k1 + 1) * 2 * repeats / (1 + repeats);
    set_maxweight(most_);
  }

  /// Adds this to the weight of every document that holds the term.
  void raise_by(double bonus) {
    bonus_ = bonus;
    set_maxweight(most_ + bonus_);
  }

  [[nodiscard]] double get_weight() const override {
    const double count = postings_.get_wdf();
    return bonus_ + most_ * count / (count + k1 * (1 - b + b * length_ / average_length_));
  }

  void next(double) override {
    if (length_ > 0)
      ++postings_;
    settle();
  }

  void skip_to(Xapian::docid document, double) override {
    postings_.skip_to(document);
    settle();
  }

  void init(const Xapian::Database&) override {}
  [[nodiscard]] bool at_end() const override { return postings_ == Xapian::PostingIterator{}; }
  [[nodiscard]] Xapian::docid get_docid() const override { return *postings_; }
  [[nodiscard]] Xapian::doccount get_termfreq_min() const override { return 0; }
  [[nodiscard]] Xapian::doccount get_termfreq_est() const override { return frequency_; }
  [[nodiscard]] Xapian::doccount get_termfreq_max() const override { return frequency_; }

private:
  static constexpr double k1 = 1.2;
  static constexpr double b = 0.75;

  void settle() {
    while (!at_end() && (length_ = length_of_(*postings_)) == 0)
      ++postings_;
  }

  Xapian::PostingIterator postings_;
  Xapian::doccount frequency_;
  double average_length_;
  const length_lookup& length_of_;
  double most_ = 0;
  double bonus_ = 0;
  /// Of the current document. Zero before the first.
  std::uint32_t length_ = 0;
};

} // namespace curfew::store
