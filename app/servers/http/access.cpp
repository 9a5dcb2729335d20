#include "app/servers/http/access.hpp"

#include "app/config/address.hpp"
#include "app/formats/text/trim.hpp"
#include "messages/errors.hpp"

#include <boost/algorithm/string/predicate.hpp>
#include <openssl/crypto.h>

namespace curfew::http {
namespace {

/// A page can have its own name resolve to this host, but it cannot change the name that it sends.
bool names_loopback(std::string_view host) {
  const auto name =
      host.starts_with('[') ? host.substr(1, host.find(']') - 1) : host.substr(0, host.find(':'));
  return name == "localhost" || name == "127.0.0.1" || boost::iequals(name, "localhost") ||
         address{std::string{name}}.is_loopback();
}

} // namespace

bool is_same_origin(const request_origin& incoming) {
  const auto scheme = incoming.origin.find("://");
  // Some requests, such as for an image, carry no origin.
  return (incoming.origin.empty() || (scheme != std::string_view::npos &&
                                      incoming.origin.substr(scheme + 3) == incoming.host)) &&
         incoming.fetch_site != "cross-site" && incoming.fetch_site != "same-site";
}

std::string_view bearer_in(const request& incoming) {
  constexpr std::string_view scheme = "Bearer ";
  const auto given = incoming.header("Authorization");
  return boost::istarts_with(given, scheme) ? trim(given.substr(scheme.size())) : "";
}

frontend::key_lookup find_token(std::string_view secret, const backend& target) {
  const auto tokens = target.tokens.load();
  if (tokens->empty() && !has_form_of_key(secret))
    return nullptr;
  const auto shown = token_digest::of(secret);
  std::shared_ptr<const token> held;
  for (const auto& known : *tokens)
    if (CRYPTO_memcmp(shown.bytes.data(), known.secret.digest.bytes.data(), shown.bytes.size()) ==
        0)
      held = {tokens, &known};
  return held || !has_form_of_key(secret) ? held : target.front.find_key(shown);
}

std::variant<credential, v1::problem> admit(const request_origin& incoming, std::string_view secret,
                                            const backend& target) {
  if (target.tokens.load()->empty() && !has_form_of_key(secret)) {
    if (!incoming.host.empty() && !names_loopback(incoming.host))
      return errors::forbidden("without tokens, the Host must be localhost or a loopback address");
    if (!is_same_origin(incoming))
      return errors::forbidden("without tokens, no web page from another origin may call");
    return credential{};
  }
  auto found = find_token(secret, target);
  if (auto* absent = std::get_if<v1::problem>(&found))
    return std::move(*absent);
  if (auto& held = std::get<0>(found))
    return credential{std::move(held)};
  if (has_form_of_key(secret))
    return errors::unauthorized("this key is unknown, has expired or has been revoked");
  return errors::unauthorized(
      secret.empty() ? "this daemon needs a token: send Authorization: Bearer, or set CURFEW_TOKEN"
                     : "this is not one of the daemon's tokens");
}

bool is_revoked(const credential& held, const backend& target) {
  const auto& shown = held.shown;
  if (shown && shown->key) {
    const auto found = target.front.find_key(shown->key->id);
    return (found.index() == 0 && !std::get<0>(found)) ||
           !target.rules.load()->tenants.contains(shown->tenant.name());
  }
  const auto tokens = target.tokens.load();
  if (!shown)
    return !tokens->empty();
  return std::ranges::none_of(*tokens, [&](const token& known) {
    return known.secret.digest == shown->secret.digest && known.role == shown->role &&
           known.tenant == shown->tenant && known.agent_id == shown->agent_id;
  });
}

} // namespace curfew::http
