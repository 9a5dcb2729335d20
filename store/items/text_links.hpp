#pragma once

#include "store/items/entry.hpp"

#include <deque>

namespace curfew::store {

struct text_work {
  std::vector<std::string> to_add;
  std::vector<document_id> to_remove;
  /// What `caught_up_to` will be once this is done.
  std::uint64_t position = 0;
  /// How many more texts wait.
  std::size_t left = 0;

  [[nodiscard]] bool empty() const { return to_add.empty() && to_remove.empty(); }
};

struct indexed_text {
  fingerprint text = 0;
  document_id document = 0;
  /// In terms.
  std::uint32_t length = 0;
  /// Another version of the analyzer made it. Most of its terms are still right, so it is searched
  /// until its successor is there.
  bool is_provisional = false;
};

/// Which document of the text index stands for which item, and what that index has yet to do. A
/// document without a link is never found, so a change takes effect before the index knows of it.
class text_links {
public:
  /// About a fifth of a second of indexing. Positions are in the same unit, which is near a byte.
  static constexpr std::uint64_t portion = std::uint64_t{384} << 10U;

  /// Zero if the document is out of date.
  [[nodiscard]] std::uint32_t length_of(document_id document) const {
    return document < lengths_.size() ? lengths_[document] : 0;
  }

  /// The document must have a length.
  [[nodiscard]] const entry& owner_of(document_id document) const { return *owners_[document]; }

  /// Whether no document has been linked since the index was last empty.
  [[nodiscard]] bool empty() const { return owners_.empty(); }

  /// The entry has a new text, which goes ahead of all that is only being indexed again.
  void enqueue(entry& changed);

  /// The entry's text is missing from the index.
  void enqueue_again(entry& lost) { lost_.push_back(&lost); }

  /// Links the document if it is what `owner`, which may be null, lacks. Else it is to be removed.
  void link(entry* owner, indexed_text indexed);
  void unlink(entry& owner);

  /// The index is gone, and with it all work. Each entry's `document` is the caller's to clear.
  void clear();

  text_work take_work();
  void finish(const text_work& done) { caught_up_to_ = std::max(caught_up_to_, done.position); }

  [[nodiscard]] std::uint64_t enqueued_to() const { return enqueued_to_; }
  [[nodiscard]] std::uint64_t caught_up_to() const { return caught_up_to_; }

private:
  struct queued {
    entry* item = nullptr;
    std::uint64_t position = 0;
  };

  [[nodiscard]] bool lacks_document(const entry& item) const {
    return item.text != 0 && (item.document == 0 || provisional_[item.document]);
  }

  // By document, and apart, since a search looks at many lengths and few owners.
  std::vector<std::uint32_t> lengths_;
  std::vector<const entry*> owners_;
  std::vector<bool> provisional_;
  std::deque<queued> fresh_;
  std::deque<entry*> lost_;
  std::vector<document_id> outdated_;
  std::uint64_t enqueued_to_ = 0;
  std::uint64_t caught_up_to_ = 0;
};

} // namespace curfew::store
