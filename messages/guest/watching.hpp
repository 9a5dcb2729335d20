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

inline std::vector<std::string> watch_command(std::string directory, bool is_recursive) {
  return {std::string{own_program}, is_recursive ? "watch-tree" : "watch", std::move(directory)};
}

} // namespace curfew::guest
