#pragma once

#include <chrono>
#include <optional>
#include <string_view>

namespace curfew::cli {

/// Shows on standard error how far some work is: one line that a terminal redraws, and elsewhere a
/// new line every few seconds.
class progress_bar {
public:
  progress_bar();
  progress_bar(const progress_bar&) = delete;
  progress_bar& operator=(const progress_bar&) = delete;
  ~progress_bar() { clear(); }

  /// `share` runs from 0 to 1, if it is known.
  void show(std::optional<double> share, std::string_view text);

  /// Since it was made.
  [[nodiscard]] double per_second(std::uint64_t count) const;

  /// Makes way for a message.
  void clear();

private:
  using clock = std::chrono::steady_clock;

  bool terminal_;
  bool drawn_ = false;
  clock::time_point start_ = clock::now();
  clock::time_point next_;
};

} // namespace curfew::cli
