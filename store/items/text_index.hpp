#pragma once

#include "store/items/text_links.hpp"

#include <atomic>
#include <filesystem>
#include <functional>
#include <memory>

namespace curfew::store {

/// Full-text search by BM25, in a Xapian database that is created with its first document. One
/// thread changes it, and any may read it through a `reader` of its own.
class text_index {
public:
  struct match {
    document_id document = 0;
    double relevance = 0;
  };

  class reader {
  public:
    explicit reader(const text_index& source);
    ~reader();

    /// Up to `count` documents that hold any of the words, best first. `length_of` gives each one's
    /// length, or zero to leave it out. It sees every `commit` that has returned, and throws
    /// `failure` if the index is missing or damaged.
    std::vector<match> search(std::string_view words, std::size_t count,
                              const std::function<std::uint32_t(document_id)>& length_of);

  private:
    struct handle;

    const text_index& source_;
    std::unique_ptr<handle> handle_;
  };

  explicit text_index(std::filesystem::path directory);
  ~text_index();

  /// The documents of an earlier run. An index that cannot be read is discarded, and has none.
  std::vector<indexed_text> load();

  /// Whether the disk is likely to take a commit. One that it does not take costs the whole index.
  [[nodiscard]] bool has_room() const;

  /// Returns a document for each item. Throws `failure`, after which only `discard` will do.
  std::vector<indexed_text> commit(const std::vector<v1::item>& additions,
                                   const std::vector<document_id>& removals);

  /// Deletes the index. No reader may be searching.
  void discard();

private:
  struct handle;

  std::filesystem::path directory_;
  std::unique_ptr<handle> handle_;
  std::atomic<std::uint64_t> commits_ = 0;
  std::atomic<std::uint64_t> discards_ = 0;
};

} // namespace curfew::store
