#include "app/servers/http/sandbox_tokens.hpp"

#include "messages/errors.hpp"
#include "store/directory/keyring.hpp"

#include <openssl/crypto.h>
#include <openssl/hmac.h>

namespace curfew::http {
namespace {

std::string signed_with(const token_digest& secret, std::string_view subject) {
  token_digest code;
  HMAC(EVP_sha256(), secret.bytes.data(), static_cast<int>(secret.bytes.size()),
       reinterpret_cast<const unsigned char*>(subject.data()), subject.size(), code.bytes.data(),
       nullptr);
  return code.hex();
}

} // namespace

std::vector<std::string> sandbox_tokens(sandbox_right right, std::string_view sandbox,
                                        const credential& held, const backend& target) {
  const auto subject = fmt::format("{}{}", right == sandbox_right::access ? "" : "ports:", sandbox);
  // Without tokens the API is open to all who reach it, but previews may be reached by more.
  if (!held.shown)
    return right == sandbox_right::access ? std::vector{signed_with({}, subject)}
                                          : target.keys.signatures(subject);
  const auto& key = held.shown->key;
  if (!key)
    return {signed_with(held.shown->secret.digest, subject)};
  // A key's digest is in the store and its backups, so it must not be enough to make one.
  auto all = target.keys.signatures(key->id.text() + subject);
  for (auto& signature : all)
    signature.insert(0, key->id.text());
  return all;
}

std::optional<credential> holder_of(std::string_view given, sandbox_right right,
                                    std::string_view sandbox, const backend& target) {
  const auto fits = [&](const credential& held) {
    return std::ranges::any_of(sandbox_tokens(right, sandbox, held, target),
                               std::bind_front(is_same_secret, given));
  };
  const auto tokens = target.tokens.load();
  if (tokens->empty() && fits({}))
    return credential{};
  for (const auto& known : *tokens)
    if (credential held{{tokens, &known}}; fits(held))
      return held;
  const auto id = key_id::parse(given.substr(0, 2 * sizeof(id_bytes)));
  if (!id || !fits({std::make_shared<token>(token{.key = key_details{*id}})}))
    return std::nullopt;
  auto found = target.front.find_key(*id);
  if (auto* absent = std::get_if<v1::problem>(&found))
    throw problem_error{std::move(*absent)};
  const auto& key = std::get<0>(found);
  return key ? std::optional{credential{key}} : std::nullopt;
}

bool is_same_secret(std::string_view one, std::string_view other) {
  return one.size() == other.size() && CRYPTO_memcmp(one.data(), other.data(), one.size()) == 0;
}

} // namespace curfew::http
