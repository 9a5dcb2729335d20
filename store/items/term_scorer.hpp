#pragma once

#include <boost/container/static_vector.hpp>
#include <xapian.h>

#include <algorithm>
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
      : frequency_{index.get_termfreq(term)}, postings_{index.postlist_begin(term)},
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
    const auto [document, count, length] = ahead_[position_];
    return bonus_ + most_ * count / (count + k1 * (1 - b + b * length / average_length_));
  }

  void next(double) override {
    ++position_;
    settle(ahead_.capacity());
  }

  void skip_to(Xapian::docid document, double) override {
    while (position_ < ahead_.size() && ahead_[position_].document < document)
      ++position_;
    if (position_ >= ahead_.size() && !is_read())
      postings_.skip_to(document);
    settle(1);
  }

  void init(const Xapian::Database&) override {}
  [[nodiscard]] bool at_end() const override { return position_ >= ahead_.size() && is_read(); }
  [[nodiscard]] Xapian::docid get_docid() const override { return ahead_[position_].document; }
  [[nodiscard]] Xapian::doccount get_termfreq_min() const override { return 0; }
  [[nodiscard]] Xapian::doccount get_termfreq_est() const override { return frequency_; }
  [[nodiscard]] Xapian::doccount get_termfreq_max() const override { return frequency_; }

private:
  static constexpr double k1 = 1.2;
  static constexpr double b = 0.75;

  struct posting {
    Xapian::docid document = 0;
    Xapian::termcount count = 0;
    std::uint32_t length = 0;
  };

  [[nodiscard]] bool is_read() const { return postings_ == Xapian::PostingIterator{}; }

  /// Reads on, `stride` postings at a time, until it stands on one that may match. Lengths lie
  /// scattered in memory, and the processor fetches several at once if they are asked for together.
  void settle(std::size_t stride) {
    while (position_ >= ahead_.size() && !is_read()) {
      ahead_.clear();
      position_ = 0;
      for (; ahead_.size() < stride && !is_read(); ++postings_)
        ahead_.push_back({*postings_, postings_.get_wdf()});
      for (auto& one : ahead_)
        one.length = length_of_(one.document);
      ahead_.erase(std::ranges::remove(ahead_, 0U, &posting::length).begin(), ahead_.end());
    }
  }

  // In this order, the second finds the blocks of the index that the first has read.
  Xapian::doccount frequency_;
  Xapian::PostingIterator postings_;
  double average_length_;
  const length_lookup& length_of_;
  double most_ = 0;
  double bonus_ = 0;
  /// Those that have been read, of which the one at `position_` is the current.
  boost::container::static_vector<posting, 32> ahead_;
  std::size_t position_ = 0;
};

} // namespace curfew::store
