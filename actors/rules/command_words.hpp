// A command line can hold credentials, so its history has it encrypted, as `env` is.

#pragma once

#include "messages/guest/calls.hpp"
#include "messages/utf8.hpp"
#include "store/directory/keyring.hpp"

#include <boost/algorithm/string/join.hpp>
#include <boost/algorithm/string/split.hpp>

namespace curfew {

/// Also returns whether their end was left out. No word has a zero byte.
inline std::pair<std::string, bool> seal_words(const std::vector<std::string>& words,
                                               const session_id& session,
                                               const store::keyring& keys) {
  auto line = boost::join(words, std::string(1, '\0'));
  const bool is_long = line.size() > guest::max_command_shown;
  line.resize(std::min(line.size(), guest::max_command_shown));
  line.resize(line.size() - unfinished_character(line).size());
  return {keys.seal(session, {{"command", line}}), is_long};
}

inline std::optional<std::vector<std::string>>
open_words(std::string_view sealed, const session_id& session, const store::keyring& keys) {
  auto opened = keys.open(session, sealed);
  if (!opened)
    return std::nullopt;
  std::vector<std::string> words;
  boost::split(words, (*opened)["command"], [](char next) { return next == '\0'; });
  return words;
}

} // namespace curfew
