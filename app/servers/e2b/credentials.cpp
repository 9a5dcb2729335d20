#include "app/servers/e2b/credentials.hpp"

#include "app/servers/http/access.hpp"

namespace curfew::e2b {
namespace {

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

} // namespace

credential admit_as(const sdk_client& client, const credential& held) {
  if (!client.raw().admit_as(held, held.tenant()))
    throw problem_error{http::too_many_connections()};
  return held;
}

credential admit_key(const sdk_client& client, const http::backend& target) {
  constexpr std::string_view prefix = "e2b_";
  const auto key = client.header("X-API-KEY");
  return admit(client, key.starts_with(prefix) ? key.substr(prefix.size()) : "", target);
}

sandbox_access admit_to_sandbox(const sdk_client& client, sandbox_right right,
                                const http::backend& target) {
  const auto id = client.header("E2b-Sandbox-Id");
  if (id.empty())
    throw problem_error{errors::invalid_request("the header E2b-Sandbox-Id must name the sandbox")};
  for (const auto shown : {sandbox_right::access, right})
    if (const auto held = holder_of(client.header(header_of(shown)), shown, id, target))
      return {std::string{id}, held->shown ? admit_as(client, *held) : admit(client, "", target)};
  throw problem_error{
      errors::unauthorized("this is not the sandbox's access token; connect to it again")};
}

} // namespace curfew::e2b
