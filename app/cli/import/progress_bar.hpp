#pragma once

#include <chrono>
#include <optional>
#include <string_view>

namespace curfew::importing {

/// Shows on standard error how far an import is: one line that a terminal redraws, and elsewhere a
/// new line every few seconds.
class progress_bar {
public:
  progress_bar();
  progress_bar(const progress_bar&) = delete;
  progress_bar& operator=(const progress_bar&) = delete;
  ~progress_bar() { clear(); }

  /// `share` runs from 0 to 1, if it is known.
  void show(std::optional<double> share, std::uint64_t rows, std::string_view note);

  /// Makes way for a message.
  void clear();

private:
  using clock = std::chrono::steady_clock;

  bool terminal_;
  bool drawn_ = false;
  clock::time_point start_ = clock::now();
  clock::time_point next_;
};

} // namespace curfew::importing
