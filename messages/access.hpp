// Who may do what. A token comes from the configuration, or is a *key*, which is made while the
// daemon runs and is kept in the store.

#pragma once

#include "messages/ids.hpp"
#include "messages/settings.hpp"

#include <algorithm>
#include <array>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

namespace curfew {

/// Each may do all that the next may. The numbers are stored.
enum class role : std::uint8_t { admin = 0, tenant = 1, agent = 2 };

constexpr std::array<std::string_view, 3> role_names{"admin", "tenant", "agent"};

constexpr std::string_view name_of(role held) {
  return role_names.at(static_cast<std::size_t>(held));
}

/// A token's SHA-256. All are of one length, so comparing them tells nothing of a token.
struct token_digest {
  std::array<unsigned char, 32> bytes{};

  static token_digest of(std::string_view token);
  [[nodiscard]] std::string hex() const;

  auto operator<=>(const token_digest&) const = default;
};

/// A bearer token, known only by its digest.
struct token_secret {
  std::filesystem::path file;
  token_digest digest;
};

using key_id = random_id<struct key_tag>;

/// What a key's token starts with. It is all hex digits, since E2B's SDKs take no others.
constexpr std::string_view key_prefix = "cf0e";

inline bool has_form_of_key(std::string_view token) {
  return token.starts_with(key_prefix) && token.size() == key_prefix.size() + 4 * sizeof(id_bytes);
}

struct key_details {
  key_id id;
  std::optional<std::string> name;
  wall_time created_at;
  wall_time expires_at = wall_time::max();
  /// Unless a token of the configuration made it.
  std::optional<key_id> created_by;
};

struct token {
  token_secret secret;
  curfew::role role = role::agent;
  // These do not bind an admin:
  tenant_id tenant;
  std::string agent_id;
  /// Unless given, those of its tenant. If that has no list either, an agent gets `default` alone.
  std::optional<name_list> policies;
  name_list resource_kinds;

  std::optional<key_details> key;

  [[nodiscard]] bool allows_policy(const std::string& name, const reloadable_settings& rules) const;

  /// Of those that are configured.
  [[nodiscard]] std::vector<std::string> allowed_policies(const reloadable_settings& rules) const;
};

/// The token that a caller was admitted with. Null where there are no tokens.
struct credential {
  std::shared_ptr<const token> shown;

  /// Null for a caller who may do everything.
  [[nodiscard]] const token* restriction() const {
    return shown && shown->role != role::admin ? shown.get() : nullptr;
  }

  [[nodiscard]] bool is_of_agent() const { return shown && shown->role == role::agent; }

  /// Nothing unless the token is an agent's.
  [[nodiscard]] std::optional<std::string> agent_id() const {
    return is_of_agent() ? std::optional{shown->agent_id} : std::nullopt;
  }

  /// Where there are no tokens, a session's caller is taken to be its agent.
  [[nodiscard]] principal as_actor(const std::string& sessions_agent) const {
    if (!shown)
      return {sessions_agent};
    const std::string held{name_of(shown->role)};
    return {shown->key ? shown->key->id.text() : agent_id().value_or(held), held, agent_id()};
  }

  /// Whose share of a limit the caller uses. An admin uses that of `default`.
  [[nodiscard]] const tenant_id& tenant() const {
    static const tenant_id usual;
    return shown ? shown->tenant : usual;
  }
};

} // namespace curfew
