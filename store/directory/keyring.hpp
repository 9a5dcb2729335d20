#pragma once

#include "messages/session_state.hpp"

#include <filesystem>
#include <mutex>

namespace curfew::store {

/// The keys for what is stored encrypted, with AES-256-GCM. The first one seals, and any opens what
/// it has sealed. Safe for any thread. A call that adds a key throws `failure` if it cannot save
/// it.
class keyring {
public:
  /// Of one key's text.
  static constexpr std::size_t min_length = 32;

  /// `text` has a key on each line. Throws `failure` if one is too short. With a `file`, more keys
  /// can be added, and are saved there.
  explicit keyring(std::string_view text, std::optional<std::filesystem::path> file = {});

  /// Makes a random key, unless there is one.
  void ensure_key();
  /// Adds those that are new, from another keyring's `text`.
  void merge(std::string_view text);

  /// False if the operator provides the keys.
  [[nodiscard]] bool is_own() const { return file_.has_value(); }
  [[nodiscard]] std::string text() const;
  /// They tell keys apart, and reveal nothing of them.
  [[nodiscard]] std::vector<std::string> ids() const;
  [[nodiscard]] bool has(std::string_view id) const { return find(id).has_value(); }

  /// The result opens only for the same session. There must be a key.
  [[nodiscard]] std::string seal(const session_id& session, const v1::string_map& env) const;
  /// Nothing if the key is missing, or the bytes have changed.
  [[nodiscard]] std::optional<v1::string_map> open(const session_id& session,
                                                   std::string_view sealed) const;

  /// An HMAC of the text under each key, in hex. The first is the one to give out.
  [[nodiscard]] std::vector<std::string> signatures(std::string_view text) const;

private:
  struct key {
    std::string text;
    std::string id;
    std::string bytes;
  };

  static std::vector<key> parse(std::string_view text);
  static std::string text_of(const std::vector<key>& keys);
  [[nodiscard]] std::optional<key> find(std::string_view id) const;

  std::optional<std::filesystem::path> file_;
  mutable std::mutex mutex_;
  std::vector<key> keys_;
};

/// A sentence for the operator, if any of the sessions has an `env` that does not open.
std::optional<std::string> describe_missing_keys(const std::vector<session_state>& sessions,
                                                 const keyring& keys);

} // namespace curfew::store
