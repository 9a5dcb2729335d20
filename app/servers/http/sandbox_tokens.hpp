// Tokens that open one sandbox. Each is derived from the sandbox's id and from the token that has
// asked for it. So it needs no record, lasts through restarts and failovers, and is revoked with
// that token.

#pragma once

#include "app/servers/http/backend.hpp"

namespace curfew::http {

enum class sandbox_right : std::uint8_t {
  /// To its commands, its files and its code interpreter.
  access,
  /// To its ports.
  traffic,
};

/// The header that has a token with that right.
constexpr std::string_view header_of(sandbox_right right) {
  return right == sandbox_right::access ? "X-Access-Token" : "E2b-Traffic-Access-Token";
}

/// All that are valid. The first is the one to give out.
std::vector<std::string> sandbox_tokens(sandbox_right right, std::string_view sandbox,
                                        const credential& held, const backend& target);

/// Whose token it has come from, or nothing if it is not the sandbox's. Throws `problem_error` if
/// this node cannot know.
std::optional<credential> holder_of(std::string_view given, sandbox_right right,
                                    std::string_view sandbox, const backend& target);

/// Takes the same time however much of them is alike.
bool is_same_secret(std::string_view one, std::string_view other);

} // namespace curfew::http
