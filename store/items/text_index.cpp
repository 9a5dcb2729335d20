#include "store/items/text_index.hpp"

#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"
#include "store/io/file.hpp"
#include "store/items/analyzer.hpp"
#include "store/items/term_scorer.hpp"

namespace curfew::store {
namespace {

/// Holds the version of the analyzer that made the document, and then the text's fingerprint.
constexpr Xapian::valueno fingerprint_slot = 0;

/// A word in the title counts as this many in the text.
constexpr unsigned title_weight = 2;

/// Bounds what one query can cost. The rarest are kept.
constexpr std::size_t max_query_terms = 256;

/// Leaves out what no document has, and all but the rarest.
std::vector<sought> worth_seeking(const Xapian::Database& index, std::vector<sought> wanted) {
  std::vector<std::pair<Xapian::doccount, sought*>> by_rarity;
  for (auto& one : wanted) {
    auto frequency = index.get_doccount();
    for (const auto& term : one.terms)
      frequency = std::min(frequency, index.get_termfreq(term));
    if (frequency > 0)
      by_rarity.emplace_back(frequency, &one);
  }
  std::ranges::sort(by_rarity);
  std::vector<sought> kept;
  for (std::size_t terms = 0; const auto& [frequency, one] : by_rarity) {
    terms += one->terms.size();
    if (terms > max_query_terms)
      break;
    kept.push_back(std::move(*one));
  }
  return kept;
}

/// It points into `scorers`.
Xapian::Query query_for(const Xapian::Database& index, const std::vector<sought>& wanted,
                        const term_scorer::length_lookup& length_of,
                        std::deque<term_scorer>& scorers) {
  std::vector<Xapian::Query> any;
  std::vector<term_scorer*> wholes;
  double most_from_parts = 0;
  for (const auto& [terms, repeats, is_whole_query] : wanted) {
    std::vector<Xapian::Query> all;
    all.reserve(terms.size());
    for (const auto& term : terms)
      all.emplace_back(&scorers.emplace_back(index, term, repeats, length_of));
    any.emplace_back(Xapian::Query::OP_AND, all.begin(), all.end());
    if (is_whole_query)
      wholes.push_back(&scorers.back());
    else
      most_from_parts += scorers.back().get_maxweight();
  }
  // Or a short title of the parts would come before a long text that has the identifier itself.
  for (auto* whole : wholes)
    whole->raise_by(most_from_parts);
  return {Xapian::Query::OP_OR, any.begin(), any.end()};
}

std::vector<text_index::match> best_matches(const Xapian::Database& index,
                                            std::vector<sought> wanted, std::size_t count,
                                            const term_scorer::length_lookup& length_of) {
  std::deque<term_scorer> scorers;
  Xapian::Enquire enquiry{index};
  // Among equals, this is most often the one written last.
  enquiry.set_docid_order(Xapian::Enquire::DESCENDING);
  enquiry.set_query(query_for(index, worth_seeking(index, std::move(wanted)), length_of, scorers));
  const auto found = enquiry.get_mset(0, static_cast<Xapian::doccount>(count));
  std::vector<text_index::match> result;
  result.reserve(found.size());
  for (auto next = found.begin(); next != found.end(); ++next)
    result.push_back({*next, next.get_weight()});
  return result;
}

std::string stamp_of(fingerprint text) {
  return std::string{analyzer::version} + keys::number(text);
}

/// The documents are in order.
std::vector<document_id> gaps_among(const std::vector<indexed_text>& documents, document_id last) {
  std::vector<document_id> gaps;
  auto next = documents.begin();
  for (document_id id = 1; id <= last; ++id)
    if (next != documents.end() && next->document == id)
      ++next;
    else
      gaps.push_back(id);
  return gaps;
}

failure explain(const Xapian::Error& error) {
  return failure{"cannot use the text index: " + error.get_description()};
}

} // namespace

struct text_index::handle {
  explicit handle(const std::filesystem::path& directory, int mode)
      : database{directory.string(), mode | Xapian::DB_BACKEND_GLASS} {}

  Xapian::WritableDatabase database;
  analyzer words;
  /// Numbers are used again, so that tables by document stay as small as the index.
  std::vector<document_id> vacant;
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
                           const std::function<std::uint32_t(document_id)>& length_of) {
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
      return best_matches(*database, handle_->words.terms_of(words), count, length_of);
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
      documents.push_back({keys::last_number(*value), value.get_docid(),
                           database.get_doclength(value.get_docid()),
                           *value != stamp_of(keys::last_number(*value))});
    handle_->vacant = gaps_among(documents, database.get_lastdocid());
    if (documents.size() == database.get_doccount())
      return documents;
  } catch (const Xapian::Error&) {
    // Missing or damaged, and built again either way.
  } catch (const failure&) {
  }
  discard();
  return {};
}

bool text_index::has_room() const {
  return free_bytes(directory_) >= min_free_bytes;
}

std::vector<indexed_text> text_index::commit(const std::vector<v1::item>& additions,
                                             const std::vector<document_id>& removals) {
  try {
    if (!handle_) {
      make_directory(directory_);
      handle_ = std::make_unique<handle>(directory_, Xapian::DB_CREATE_OR_OVERWRITE);
    }
    auto& [database, words, vacant] = *handle_;
    for (const auto document : removals)
      database.delete_document(document);
    vacant.insert(vacant.end(), removals.begin(), removals.end());
    std::vector<indexed_text> added;
    added.reserve(additions.size());
    for (const auto& item : additions) {
      const auto text = text_fingerprint(item);
      Xapian::Document document;
      words.add_terms(document, item.title.value_or(""), title_weight);
      words.add_terms(document, item.text.value_or(""), 1);
      document.add_value(fingerprint_slot, stamp_of(text));
      if (vacant.empty())
        vacant.push_back(database.get_lastdocid() + 1);
      const auto id = vacant.back();
      vacant.pop_back();
      database.replace_document(id, document);
      added.push_back({text, id, database.get_doclength(id)});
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
