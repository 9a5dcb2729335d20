// Who may do what, where the operator has set tokens.

#pragma once

#include <algorithm>
#include <array>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

namespace curfew {

enum class role : std::uint8_t { admin, agent };

/// A bearer token, known only by its SHA-256.
struct token_secret {
  std::filesystem::path file;
  std::array<unsigned char, 32> digest{};
};

struct name_list {
  std::vector<std::string> names;
};

struct token {
  token_secret secret;
  curfew::role role = role::agent;
  // What an agent may use:
  std::string agent_id;
  name_list policies{{"default"}};
  name_list resource_kinds;

  [[nodiscard]] bool allows_policy(const std::string& name) const {
    return std::ranges::count(policies.names, name) > 0;
  }
};

/// The token of a caller who is an agent. Null for one who may do everything.
using restriction = std::shared_ptr<const token>;

/// The token that a caller was admitted with. Null where there are no tokens.
struct credential {
  std::shared_ptr<const token> shown;

  [[nodiscard]] curfew::restriction restriction() const {
    return shown && shown->role == role::agent ? shown : nullptr;
  }

  /// Whether these tokens would not admit the caller, or would as somebody else.
  [[nodiscard]] bool is_revoked(const std::vector<token>& tokens) const {
    if (!shown)
      return !tokens.empty();
    return std::ranges::none_of(tokens, [&](const token& known) {
      return known.secret.digest == shown->secret.digest && known.role == shown->role &&
             known.agent_id == shown->agent_id;
    });
  }
};

} // namespace curfew
