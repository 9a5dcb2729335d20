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

} // namespace curfew
