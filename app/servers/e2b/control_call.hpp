#pragma once

#include "app/servers/calls/service_client.hpp"
#include "app/servers/e2b/credentials.hpp"
#include "app/servers/e2b/fields.hpp"
#include "app/servers/e2b/refusals.hpp"
#include "app/servers/e2b/shared_state.hpp"

namespace curfew::e2b {

/// The SDKs' usual one.
constexpr std::string_view base_template = "base";

/// What a sandbox is made from.
struct template_source {
  std::string policy;
  std::optional<v1::snapshot> snapshot;
};

/// A snapshot's name. E2B calls a name without a tag that of the tag "default".
std::string snapshot_name_of(std::string_view template_name);

/// A request that has shown its API key.
class control_call {
public:
  /// Throws `problem_error`.
  control_call(shared_state& all, sdk_client& its_client);

  task<fields> read() { co_return fields{co_await client.read_body()}; }
  [[nodiscard]] const std::string& subject() const { return subjects.at(0); }
  [[nodiscard]] std::optional<std::string> idempotency_key() const;
  [[nodiscard]] std::uint64_t page_size() const {
    return client.query_number("limit").value_or(100);
  }
  void answer_with_page(const boost::json::array& page, const std::optional<std::string>& next);

  /// The session that the path names. Throws unless it is live, and has a sandbox.
  task<v1::session> find_sandbox();

  /// The policy that this name stands for, if any.
  [[nodiscard]] std::optional<std::string> policy_named(const std::string& name) const;
  task<std::optional<template_source>> find_template(std::string name);
  task<template_source> require_template(std::string name);

  shared_state& shared;
  sdk_client& client;
  const credential key;
  calls::service_client service;
  const std::shared_ptr<const reloadable_settings> rules;
  /// The names and the ids in its path.
  std::vector<std::string> subjects;

private:
  /// Those with a sandbox that the key may use.
  [[nodiscard]] std::vector<std::string> policies() const;
};

} // namespace curfew::e2b
