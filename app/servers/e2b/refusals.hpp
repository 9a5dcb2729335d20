// Curfew's problems, in the forms from which E2B's SDKs make their own errors.

#pragma once

#include "app/servers/e2b/client.hpp"
#include "messages/errors.hpp"

namespace curfew::e2b {

using errors::not_supported;
constexpr error_kind already_exists{"already_exists", 409, "Exists already"};
constexpr error_kind deadline_exceeded{"deadline_exceeded", 504, "Timed out"};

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

bool is_about_lost_sandbox(const v1::problem& problem);

/// One that merely sleeps, with its timeout running, is none of the SDK's business.
inline bool is_paused(const v1::session& session) {
  return session.sandbox && session.sandbox->state == "suspended" && !session.deadline_at;
}

/// Throws `problem_error`, which says why it has ended.
void require_live_sandbox(const v1::session& session);

/// With E2B, only its owner or its timeout ends a sandbox.
bool is_unlike_e2b(const v1::summary& end);

/// For a connect. The SDKs show its message only if the body's code is not 404.
http::response unexpected_end(const v1::summary& end);

} // namespace curfew::e2b
