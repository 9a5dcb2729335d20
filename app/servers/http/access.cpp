#include "app/servers/http/access.hpp"

#include "app/config/address.hpp"
#include "app/config/token.hpp"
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

std::variant<credential, v1::problem> admit(const request_origin& incoming, std::string_view secret,
                                            const std::shared_ptr<const token_list>& tokens) {
  if (tokens->empty()) {
    if (!incoming.host.empty() && !names_loopback(incoming.host))
      return errors::forbidden("without tokens, the Host must be localhost or a loopback address");
    if (!is_same_origin(incoming))
      return errors::forbidden("without tokens, no web page from another origin may call");
    return credential{};
  }
  const auto shown = digest_of(secret);
  const token* held = nullptr;
  for (const auto& known : *tokens)
    if (CRYPTO_memcmp(shown.data(), known.secret.digest.data(), shown.size()) == 0)
      held = &known;
  if (held == nullptr)
    return errors::unauthorized(
        secret.empty()
            ? "this daemon needs a token: send Authorization: Bearer, or set CURFEW_TOKEN"
            : "this is not one of the daemon's tokens");
  return credential{{tokens, held}};
}

} // namespace curfew::http
