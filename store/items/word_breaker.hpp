#pragma once

#include <memory>
#include <string_view>
#include <vector>

namespace curfew::store {

enum class writing {
  /// With blanks or punctuation between its words.
  spaced,
  /// Thai, Lao, Khmer and Burmese, whose words only a dictionary can find.
  unspaced,
  /// Chinese, Japanese and Korean, in which a character is a syllable or more.
  syllabic,
};

/// A stretch of text in one kind of writing.
struct text_run {
  writing kind = writing::spaced;
  std::u16string_view text;
};

/// Takes the first run from the text, which must not be empty.
text_run take_run(std::u16string_view& text);

/// Each with its marks.
std::vector<std::u16string_view> characters_of(std::u16string_view text);

/// Finds words by Unicode's rules and ICU's dictionaries. Belongs to one thread.
class word_breaker {
public:
  /// Throws `failure` if ICU lacks its data.
  word_breaker();
  ~word_breaker();

  /// Words that punctuation links, as in `src/http-server.cpp` or `C++`, come as one. The result
  /// holds until the next call.
  const std::vector<std::u16string_view>& words_in(const text_run& run);

private:
  struct handle;

  std::unique_ptr<handle> handle_;
  std::vector<std::u16string_view> words_;
};

} // namespace curfew::store
