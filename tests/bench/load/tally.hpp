#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <ostream>
#include <vector>

namespace load {

using steady = std::chrono::steady_clock;

/// What became of the requests of one run, which starts when this is made.
class tally {
public:
  [[nodiscard]] steady::time_point start() const { return start_; }

  void succeeded(steady::time_point due) { samples_.push_back({due, steady::now() - due}); }
  void refused() { ++refused_; }

  /// Prints one JSON object. `unsent` requests were due, and found no free connection in time.
  void report(std::size_t unsent) {
    const seconds taken = steady::now() - start_;
    std::ranges::sort(samples_, {}, &sample::latency);
    fmt::print(R"({{"succeeded":{},"refused":{},"unsent":{},"started_at":{},"seconds":{},)"
               R"("p50_ms":{},"p99_ms":{}}})",
               samples_.size(), refused_, unsent, started_at_.count(), taken.count(),
               percentile(50), percentile(99));
  }

  /// A line for each success: when it was due, in Unix time, and its latency in milliseconds.
  void list(std::ostream& out) const {
    for (const auto& [due, latency] : samples_)
      out << fmt::format("{} {}\n", seconds{started_at_ + (due - start_)}.count(), latency.count());
  }

private:
  using seconds = std::chrono::duration<double>;

  struct sample {
    steady::time_point due;
    std::chrono::duration<double, std::milli> latency;
  };

  [[nodiscard]] double percentile(std::size_t rank) const {
    return samples_.empty() ? 0 : samples_.at(samples_.size() * rank / 100).latency.count();
  }

  seconds started_at_ = std::chrono::system_clock::now().time_since_epoch();
  steady::time_point start_ = steady::now();
  std::vector<sample> samples_;
  std::size_t refused_ = 0;
};

} // namespace load
