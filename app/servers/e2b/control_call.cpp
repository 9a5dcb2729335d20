#include "app/servers/e2b/control_call.hpp"

#include "messages/stock_images.hpp"

namespace curfew::e2b {
namespace {

constexpr std::string_view code_template = "code-interpreter-v1";

} // namespace

std::string snapshot_name_of(std::string_view template_name) {
  constexpr std::string_view usual = ":default";
  template_name.remove_suffix(template_name.ends_with(usual) ? usual.size() : 0);
  return std::string{template_name};
}

control_call::control_call(shared_state& all, sdk_client& its_client)
    : shared{all}, client{its_client}, key{admit_key(client, all.target)},
      service{all.target.front, client.raw().executor(), key}, rules{all.target.rules.load()} {}

std::optional<std::string> control_call::idempotency_key() const {
  const auto given = client.header("Idempotency-Key");
  return given.empty() ? std::nullopt : std::optional<std::string>{given};
}

void control_call::answer_with_page(const boost::json::array& page,
                                    const std::optional<std::string>& next) {
  client.respond_with(200, page, next ? "X-Next-Token: " + *next + "\r\n" : "");
}

task<v1::session> control_call::find_sandbox() {
  const v1::get_session wanted{subject()};
  auto session = co_await service.ask(wanted);
  require_live_sandbox(session);
  co_return session;
}

std::vector<std::string> control_call::policies() const {
  std::vector<std::string> offered;
  for (const auto& [name, policy] : rules->policies)
    if (const auto* held = key.restriction();
        policy.sandbox && (held == nullptr || held->allows_policy(name, *rules)))
      offered.push_back(name);
  return offered;
}

/// The SDKs' two usual templates need no policies of their names.
std::optional<std::string> control_call::policy_named(const std::string& name) const {
  const auto offered = policies();
  const auto is_offered = [&](std::string_view one) {
    return std::ranges::count(offered, one) > 0;
  };
  if (is_offered(name))
    return name;
  if (name == code_template)
    for (const auto& one : offered)
      if (without_usual_tag(rules->policy_for(one).sandbox.value().image) == code_image)
        return one;
  if ((name == base_template || name == code_template) && offered.size() == 1)
    return offered.front();
  if (name == base_template && is_offered(default_policy))
    return std::string{default_policy};
  return std::nullopt;
}

task<std::optional<template_source>> control_call::find_template(std::string name) {
  const v1::get_snapshot wanted{snapshot_name_of(name)};
  if (const auto policy = policy_named(wanted.id))
    co_return template_source{*policy};
  if (const auto found = co_await service.find(wanted))
    co_return template_source{found->policy, found};
  // The service says why the key may not use it.
  if (const auto other = rules->policies.find(name);
      other != rules->policies.end() && other->second.sandbox)
    co_return template_source{name};
  co_return std::nullopt;
}

task<template_source> control_call::require_template(std::string name) {
  constexpr std::size_t longest_shown = 256;
  if (auto found = co_await find_template(name))
    co_return std::move(*found);
  throw problem_error{errors::not_found(fmt::format(
      R"(the template "{}" was not found. A template is a snapshot, or a policy with a sandbox: )"
      "[{}]{}",
      name.substr(0, longest_shown), fmt::join(policies(), ", "),
      name == code_template ? ". For this one, add a policy with the image curfew/code" : ""))};
}

} // namespace curfew::e2b
