#include "app/servers/e2b/credentials.hpp"

#include "app/servers/http/access.hpp"
#include "store/directory/keyring.hpp"

#include <boost/algorithm/hex.hpp>
#include <openssl/crypto.h>
#include <openssl/hmac.h>

namespace curfew::e2b {
namespace {

credential admit_as(const sdk_client& client, const credential& held) {
  if (!client.raw().admit_as(held, held.tenant()))
    throw problem_error{http::too_many_connections()};
  return held;
}

/// Without tokens, this keeps web pages out.
credential admit(const sdk_client& client, std::string_view secret, const http::backend& target) {
  auto admitted = http::admit(client.origin(), secret, target);
  if (errors::unauthorized.is(admitted))
    throw problem_error{
        errors::unauthorized(R"(the API key must be "e2b_" and one of Curfew's tokens)")};
  if (auto* refused = std::get_if<v1::problem>(&admitted))
    throw problem_error{std::move(*refused)};
  return admit_as(client, std::get<credential>(admitted));
}

/// For a token of the configuration.
std::string signed_with(const token_digest& secret, std::string_view sandbox) {
  token_digest code;
  HMAC(EVP_sha256(), secret.bytes.data(), static_cast<int>(secret.bytes.size()),
       reinterpret_cast<const unsigned char*>(sandbox.data()), sandbox.size(), code.bytes.data(),
       nullptr);
  std::string text;
  boost::algorithm::hex_lower(code.bytes, std::back_inserter(text));
  return text;
}

/// A key's digest is in the store and its backups, so it must not be enough to make one.
std::vector<std::string> signed_for(const key_id& key, std::string_view sandbox,
                                    const store::keyring& secrets) {
  auto all = secrets.signatures(key.text().append(sandbox));
  for (auto& signature : all)
    signature.insert(0, key.text());
  return all;
}

} // namespace

std::string access_token_for(std::string_view sandbox, const credential& held,
                             const http::backend& target) {
  if (held.shown && held.shown->key)
    return signed_for(held.shown->key->id, sandbox, target.keys).at(0);
  return signed_with(held.shown ? held.shown->secret.digest : token_digest{}, sandbox);
}

credential admit_key(const sdk_client& client, const http::backend& target) {
  constexpr std::string_view prefix = "e2b_";
  const auto key = client.header("X-API-KEY");
  return admit(client, key.starts_with(prefix) ? key.substr(prefix.size()) : "", target);
}

credential admit_to_sandbox(const sdk_client& client, std::string_view sandbox,
                            const http::backend& target) {
  const auto given = client.header("X-Access-Token");
  const auto is_given = [shown = token_digest::of(given)](const std::string& wanted) {
    return CRYPTO_memcmp(shown.bytes.data(), token_digest::of(wanted).bytes.data(),
                         shown.bytes.size()) == 0;
  };
  const auto tokens = target.tokens.load();
  if (tokens->empty() && is_given(signed_with({}, sandbox)))
    return admit(client, "", target);
  for (const auto& known : *tokens)
    if (is_given(signed_with(known.secret.digest, sandbox)))
      return admit_as(client, {{tokens, &known}});
  if (const auto id = key_id::parse(given.substr(0, 2 * sizeof(id_bytes)));
      id && std::ranges::any_of(signed_for(*id, sandbox, target.keys), is_given)) {
    auto found = target.front.find_key(*id);
    if (auto* absent = std::get_if<v1::problem>(&found))
      throw problem_error{std::move(*absent)};
    if (const auto& key = std::get<0>(found))
      return admit_as(client, {key});
  }
  throw problem_error{
      errors::unauthorized("this is not the sandbox's access token; connect to it again")};
}

} // namespace curfew::e2b
