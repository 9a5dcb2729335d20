#include "app/servers/e2b/credentials.hpp"

#include "app/config/token.hpp"
#include "app/servers/e2b/refusals.hpp"

#include <boost/algorithm/hex.hpp>
#include <openssl/crypto.h>
#include <openssl/hmac.h>

namespace curfew::e2b {
namespace {

restriction admit_as(const sdk_client& client, const credential& held) {
  client.raw().admit_as(held);
  return held.restriction();
}

/// Without tokens, this keeps web pages out.
restriction admit(const sdk_client& client, std::string_view secret,
                  const std::shared_ptr<const http::token_list>& tokens) {
  auto admitted = http::admit(client.origin(), secret, tokens);
  if (errors::unauthorized.is(admitted))
    throw problem_error{
        errors::unauthorized(R"(the API key must be "e2b_" and one of Curfew's tokens)")};
  if (auto* refused = std::get_if<v1::problem>(&admitted))
    throw problem_error{std::move(*refused)};
  return admit_as(client, std::get<credential>(admitted));
}

} // namespace

std::string api_key::access_token_for(std::string_view sandbox) const {
  decltype(secret.digest) code{};
  HMAC(EVP_sha256(), secret.digest.data(), static_cast<int>(secret.digest.size()),
       reinterpret_cast<const unsigned char*>(sandbox.data()), sandbox.size(), code.data(),
       nullptr);
  std::string text;
  boost::algorithm::hex_lower(code, std::back_inserter(text));
  return text;
}

api_key admit_key(const sdk_client& client, const std::shared_ptr<const http::token_list>& tokens) {
  constexpr std::string_view prefix = "e2b_";
  const auto key = client.header("X-API-KEY");
  const auto secret = key.starts_with(prefix) ? key.substr(prefix.size()) : "";
  return {admit(client, secret, tokens),
          tokens->empty() ? token_secret{} : token_secret{.digest = digest_of(secret)}};
}

restriction admit_to_sandbox(const sdk_client& client, std::string_view sandbox,
                             const std::shared_ptr<const http::token_list>& tokens) {
  const auto shown = digest_of(client.header("X-Access-Token"));
  const auto came_from = [&](const token_secret& secret) {
    const auto wanted = digest_of(api_key{{}, secret}.access_token_for(sandbox));
    return CRYPTO_memcmp(shown.data(), wanted.data(), shown.size()) == 0;
  };
  if (tokens->empty() && came_from({}))
    return admit(client, "", tokens);
  for (const auto& known : *tokens)
    if (came_from(known.secret))
      return admit_as(client, {{tokens, &known}});
  throw problem_error{
      errors::unauthorized("this is not the sandbox's access token; connect to it again")};
}

} // namespace curfew::e2b
