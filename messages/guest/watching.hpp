// The guest can be started as a process that watches a directory. It prints a record for each
// change: one of these letters, the path below the directory, and a zero byte.

#pragma once

#include <string>
#include <vector>

namespace curfew::guest {

enum class change : char {
  /// The first record, which has no path.
  ready = '.',
  created = 'c',
  written = 'w',
  removed = 'r',
  moved_away = 'm',
  attributes = 'a',
};

/// To a command that it starts, this is the guest, even if its file has been removed.
constexpr std::string_view own_program = "/proc/self/exe";

/// `reader` only labels the process.
inline std::vector<std::string> watch_command(std::string directory, bool is_recursive,
                                              std::string reader) {
  return {std::string{own_program}, is_recursive ? "watch-tree" : "watch", std::move(reader),
          std::move(directory)};
}

inline bool is_watch_for_other(const std::vector<std::string>& command, std::string_view reader) {
  return command.size() == 4 && command[0] == own_program && command[1].starts_with("watch") &&
         command[2] != reader;
}

} // namespace curfew::guest
