// E2B's secrets name no hosts, since the network's rules say where each goes.

#include "app/formats/text/instants.hpp"
#include "app/servers/e2b/control.hpp"

#include <boost/algorithm/string/case_conv.hpp>
#include <boost/json/value_from.hpp>

namespace curfew::e2b {
namespace {

/// A secret's id is this and its name.
constexpr std::string_view id_prefix = "sec_";

boost::json::object info_of(const v1::secret& secret) {
  return {{"secretID", std::string{id_prefix} + secret.name},
          {"name", secret.name},
          {"currentVersion", secret.version},
          {"metadata", boost::json::value_from(secret.metadata)},
          {"createdAt", format_instant(secret.created_at)},
          {"updatedAt", format_instant(secret.updated_at)}};
}

task<std::optional<v1::secret>> find_secret(control_call& call, std::string name) {
  const v1::list_secrets wanted{.tenant = call.key.tenant().text(), .name_ = std::move(name)};
  const auto page = co_await call.service.ask(wanted);
  co_return page.secrets.empty() ? std::nullopt : std::optional{page.secrets.front()};
}

task<v1::secret> require_secret(control_call& call, std::string id_or_name) {
  auto name = id_or_name.starts_with(id_prefix) ? id_or_name.substr(id_prefix.size())
                                                : boost::to_lower_copy(id_or_name);
  if (auto found = co_await find_secret(call, std::move(name)))
    co_return std::move(*found);
  throw problem_error{errors::not_found("there is no such secret")};
}

task<> store_secret(control_call& call, const fields& given, v1::secret was, unsigned status) {
  v1::put_secret wanted{.name_ = was.name,
                        .value = given.text("/value").value_or(""),
                        .hosts = was.hosts,
                        .metadata = given.find("/metadata") != nullptr ? given.map("/metadata")
                                                                       : was.metadata,
                        .any_host = true};
  if (was.expires_at)
    wanted.ttl_ms = *was.expires_at - was.updated_at;
  co_await call.service.ask(wanted);
  const auto stored = co_await require_secret(call, std::string{id_prefix} + was.name);
  call.client.respond_with(status, info_of(stored));
}

} // namespace

task<> create_secret(control_call& call) {
  const auto given = co_await call.read();
  const v1::secret blank{boost::to_lower_copy(given.text("/name").value_or(""))};
  if (blank.name.starts_with(id_prefix))
    throw problem_error{errors::invalid_field("name", R"(must not begin with "sec_", as ids do)")};
  if (const auto earlier = co_await find_secret(call, blank.name); earlier)
    throw problem_error{already_exists("there is a secret of that name already; update it")};
  co_await store_secret(call, given, blank, 201);
}

task<> update_secret(control_call& call) {
  const auto given = co_await call.read();
  const auto was = co_await require_secret(call, call.subject());
  co_await store_secret(call, given, was, 200);
}

task<> describe_secret(control_call& call) {
  const auto found = co_await require_secret(call, call.subject());
  call.client.respond_with(200, info_of(found));
}

task<> list_secrets(control_call& call) {
  const v1::list_secrets wanted{call.key.tenant().text(), call.page_size(),
                                call.client.query("nextToken")};
  const auto page = co_await call.service.ask(wanted);
  boost::json::array listed;
  for (const auto& secret : page.secrets)
    listed.push_back(info_of(secret));
  call.answer_with_page(listed, page.next_cursor);
}

task<> delete_secret(control_call& call) {
  const auto found = co_await require_secret(call, call.subject());
  const v1::delete_secret wanted{found.name, found.tenant};
  co_await call.service.ask(wanted);
  call.client.respond({204});
}

} // namespace curfew::e2b
