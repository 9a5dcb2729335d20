#include "store/items/text_index.hpp"

#include "store/checkpoint/keys.hpp"
#include "store/failure.hpp"
#include "store/file.hpp"
#include "store/items/analyzer.hpp"

namespace curfew::store {
namespace {

constexpr Xapian::valueno fingerprint_slot = 0;
constexpr auto version_key = "analyzer";

/// A word in the title counts as this many in the text.
constexpr unsigned title_weight = 2;

/// The customary k1 and b, which rank better than Xapian's defaults, and no floor on lengths.
Xapian::BM25Weight bm25() {
  return {1.2, 0, 1, 0.75, 0};
}

class decider final : public Xapian::MatchDecider {
public:
  explicit decider(const std::function<bool(document_id)>& accept) : accept_{accept} {}

  bool operator()(const Xapian::Document& candidate) const override {
    return accept_(candidate.get_docid());
  }

private:
  const std::function<bool(document_id)>& accept_;
};

failure explain(const Xapian::Error& error) {
  return failure{"cannot use the text index: " + error.get_description()};
}

} // namespace

struct text_index::handle {
  explicit handle(const std::filesystem::path& directory, int mode)
      : database{directory.string(), mode | Xapian::DB_BACKEND_GLASS} {}

  Xapian::WritableDatabase database;
  analyzer words;
};

struct text_index::reader::handle {
  analyzer words;
  std::optional<Xapian::Database> database;
  std::uint64_t commits = 0;
  std::uint64_t discards = 0;
};

text_index::reader::reader(const text_index& source)
    : source_{source}, handle_{std::make_unique<handle>()} {}

text_index::reader::~reader() = default;

std::vector<text_index::match>
text_index::reader::search(std::string_view words, std::size_t count,
                           const std::function<bool(document_id)>& accept) {
  auto& database = handle_->database;
  if (const auto now = source_.discards_.load(); std::exchange(handle_->discards, now) != now)
    database.reset();
  for (;;) {
    try {
      const auto commits = source_.commits_.load();
      if (!database)
        database.emplace(source_.directory_.string());
      else if (commits != handle_->commits)
        database->reopen();
      handle_->commits = commits;
      Xapian::Enquire enquiry{*database};
      enquiry.set_weighting_scheme(bm25());
      enquiry.set_query(handle_->words.any_word_of(words));
      const decider filter{accept};
      const auto found =
          enquiry.get_mset(0, static_cast<Xapian::doccount>(count), 0, nullptr, &filter);
      std::vector<match> result;
      result.reserve(found.size());
      for (auto next = found.begin(); next != found.end(); ++next)
        result.push_back({*next, next.get_weight()});
      return result;
    } catch (const Xapian::DatabaseModifiedError& error) {
      database.reset();
      if (source_.commits_ == handle_->commits)
        throw explain(error);
    } catch (const Xapian::Error& error) {
      database.reset();
      throw explain(error);
    }
  }
}

text_index::text_index(std::filesystem::path directory) : directory_{std::move(directory)} {}
text_index::~text_index() = default;

std::vector<indexed_text> text_index::load() {
  std::vector<indexed_text> documents;
  try {
    handle_ = std::make_unique<handle>(directory_, Xapian::DB_OPEN);
    const auto& database = handle_->database;
    for (auto value = database.valuestream_begin(fingerprint_slot);
         value != database.valuestream_end(fingerprint_slot); ++value)
      documents.push_back({keys::last_number(*value), value.get_docid()});
    if (database.get_metadata(version_key) == analyzer::version &&
        documents.size() == database.get_doccount())
      return documents;
  } catch (const Xapian::Error&) {
    // Missing or damaged, and built again either way.
  } catch (const failure&) {
  }
  discard();
  return {};
}

std::vector<indexed_text> text_index::commit(const std::vector<v1::item>& additions,
                                             const std::vector<document_id>& removals) {
  try {
    if (!handle_) {
      make_directory(directory_);
      handle_ = std::make_unique<handle>(directory_, Xapian::DB_CREATE_OR_OVERWRITE);
      handle_->database.set_metadata(version_key, std::string{analyzer::version});
    }
    auto& [database, words] = *handle_;
    for (const auto document : removals)
      database.delete_document(document);
    std::vector<indexed_text> added;
    added.reserve(additions.size());
    for (const auto& item : additions) {
      const auto text = text_fingerprint(item);
      Xapian::Document document;
      words.add_terms(document, item.title.value_or(""), title_weight);
      words.add_terms(document, item.text.value_or(""), 1);
      document.add_value(fingerprint_slot, keys::number(text));
      added.push_back({text, database.add_document(document)});
    }
    database.commit();
    ++commits_;
    return added;
  } catch (const Xapian::Error& error) {
    throw explain(error);
  }
}

void text_index::discard() {
  handle_.reset();
  std::error_code ignored;
  remove_all(directory_, ignored);
  ++discards_;
}

} // namespace curfew::store
