#pragma once

#include "store/checkpoint/checkpoint.hpp"

#include <thread>

namespace curfew {

/// Reads the whole checkpoint slowly, on a thread of its own, so that damage is found before
/// anybody needs the row: after a start, and then once in every interval.
class scrubber {
public:
  /// `source` may return another checkpoint each time, or null.
  using checkpoint_source = std::function<std::shared_ptr<const store::checkpoint>()>;

  scrubber(checkpoint_source source, time_limit interval, std::function<void()> on_pass);

private:
  /// False if it was cut short.
  bool read_all(const std::stop_token& stop) const;

  checkpoint_source source_;
  std::jthread thread_;
};

} // namespace curfew
