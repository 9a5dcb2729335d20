#pragma once

#include "messages/session_state.hpp"

namespace curfew {

/// Admits `burst` signals at once and `per_second` on average. Refills lazily: no timer.
class token_bucket {
public:
  token_bucket(rate_limit limit, bucket_level level) : limit_{limit}, level_{level} {}

  /// Spends `count` tokens, or spends none and returns how long until they are there.
  /// `count` must not exceed the burst.
  [[nodiscard]] std::optional<duration> try_spend(std::size_t count, service_time now);

  [[nodiscard]] bucket_level level() const { return level_; }

private:
  rate_limit limit_;
  bucket_level level_;
};

} // namespace curfew
