// What each listener allows its clients.

#pragma once

#include "app/config/http_settings.hpp"
#include "messages/errors.hpp"

namespace curfew::net {

/// Of all requests and responses together. Past it, only small ones are taken.
constexpr std::size_t max_held_bytes = std::size_t{256} << 20U;
constexpr std::size_t small_bytes = std::size_t{64} << 10U;

inline v1::problem too_many_large() {
  return errors::limit_reached("too many large requests and responses are under way",
                               errors::try_again_soon);
}

/// To send a whole request, or to take a whole response.
inline duration time_to_transfer(std::size_t bytes, const http::settings& limits) {
  constexpr std::size_t slowest_bytes_per_second = std::size_t{16} << 10U;
  return limits.transfer_timeout + std::chrono::seconds{bytes / slowest_bytes_per_second};
}

} // namespace curfew::net
