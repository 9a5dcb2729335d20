// Curfew's problems, in the forms from which E2B's SDKs make their own errors.

#pragma once

#include "app/servers/e2b/client.hpp"
#include "messages/errors.hpp"

namespace curfew::e2b {

using errors::not_supported;
constexpr error_kind already_exists{"already_exists", 409, "Exists already"};
constexpr error_kind deadline_exceeded{"deadline_exceeded", 504, "Timed out"};
constexpr error_kind paused{"paused", 502, "Paused"};

constexpr std::string_view stream_type = "application/connect+json";

/// How a route answers.
enum class style : std::uint8_t {
  control,
  /// These three are a sandbox's, and the last two are Connect's.
  plain,
  unary,
  streaming,
};

http::response refusal_in(style answers, const v1::problem& problem);

} // namespace curfew::e2b
