#include "store/items/analyzer.hpp"

#include <utf8proc.h>

#include <algorithm>
#include <memory>
#include <sstream>

namespace curfew::store {
namespace {

constexpr std::string_view stop_words =
    "a about also am an and any are as at be been being but by can could did do does for from had "
    "has have he her him his how i if in into is it its may me might must my no nor not of on or "
    "our shall she should so some such than that the their them then there these they this those "
    "to was we were what when where which while who whom whose why will with would you your";

/// Xapian's terms hold 245 bytes.
constexpr unsigned longest_word = 200;

using code_point_filter = utf8proc_int32_t (*)(utf8proc_int32_t, void*);

std::string transform(std::string_view text, unsigned options, code_point_filter filter = nullptr) {
  utf8proc_uint8_t* bytes = nullptr;
  const auto size =
      utf8proc_map_custom(reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text),
                          &bytes, static_cast<utf8proc_option_t>(options), filter, nullptr);
  const std::unique_ptr<void, void (*)(void*)> owner{bytes, std::free};
  return size < 0 ? std::string{text} : std::string(reinterpret_cast<const char*>(bytes), size);
}

std::string fold(std::string_view text) {
  if (std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; }))
    return std::string{text};
  // Only the accents of Latin, Greek and Cyrillic go: other scripts' marks tell words apart.
  const auto ignore_accents = [](utf8proc_int32_t point, void*) -> utf8proc_int32_t {
    constexpr utf8proc_int32_t soft_hyphen = 0xAD;
    // A stroke is not a mark of its own.
    if (const auto found = std::u32string_view{U"øłđ"}.find(point);
        found != std::u32string_view::npos)
      return "old"[found];
    return point >= 0x300 && point <= 0x36F ? soft_hyphen : point;
  };
  return transform(transform(text, UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT | UTF8PROC_CASEFOLD),
                   UTF8PROC_COMPOSE | UTF8PROC_IGNORE, ignore_accents);
}

} // namespace

analyzer::analyzer() {
  generator_.set_stemmer(Xapian::Stem{"english"});
  generator_.set_stemming_strategy(Xapian::TermGenerator::STEM_ALL);
  generator_.set_flags(Xapian::TermGenerator::FLAG_CJK_NGRAM);
  generator_.set_max_word_length(longest_word);
  generator_.set_stopper_strategy(Xapian::TermGenerator::STOP_ALL);
  std::istringstream words{std::string{stop_words}};
  for (std::string word; words >> word;)
    stopper_.add(word);
}

void analyzer::add_terms(Xapian::Document& target, std::string_view text, unsigned weight) {
  generator_.set_document(target);
  generator_.index_text_without_positions(fold(text), weight);
}

std::vector<std::pair<std::string, Xapian::termcount>> analyzer::terms_of(std::string_view text) {
  Xapian::Document words;
  generator_.set_stopper(&stopper_);
  add_terms(words, text, 1);
  generator_.set_stopper(nullptr);
  if (words.termlist_count() == 0)
    add_terms(words, text, 1);
  std::vector<std::pair<std::string, Xapian::termcount>> terms;
  for (auto term = words.termlist_begin(); term != words.termlist_end(); ++term)
    terms.emplace_back(*term, term.get_wdf());
  return terms;
}

} // namespace curfew::store
