#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace curfew::store {

/// One of the folded words under which a written word is found.
struct word_form {
  enum class kind {
    /// All of it. Without its punctuation, so that `wi-fi` is `WiFi`; and with its underscores.
    whole,
    part,
    /// The letters or the digits of a part such as `sha256`. They find it, but it must not find
    /// `sha1` through them.
    fragment,
  };

  std::string text;
  kind role = kind::whole;
};

/// Appends a word's forms. It is taken apart step by step, and each step counts: `net/maxIdle.h`
/// gives itself, `net`, `maxIdle.h`, `maxIdle`, `max`, `Idle` and `h`. What is too long to be a
/// word is left out.
void add_forms(std::u16string_view word, std::vector<word_form>& forms);

/// Appends as fragments all that could be the first or the second word of a compound. ICU's
/// dictionaries have many, such as the Lao for "eat rice", and do not say what they are made of.
void add_halves(std::u16string_view word, std::vector<word_form>& forms);

} // namespace curfew::store
