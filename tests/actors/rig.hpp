#pragma once

#include "actors/service.hpp"
#include "actors/service_parts.hpp"
#include "app/cli/script/virtual_stage.hpp"

#include <caf/send.hpp>
#include <doctest/doctest.h>

namespace curfew::testing {

/// The real actors on a virtual clock, for what a script cannot reach: orderings within one step.
struct rig {
  using answer = std::shared_ptr<std::optional<v1::reply>>;

  explicit rig(const std::string& toml = "") : stage{load_config({{"test.toml", toml}})} {}

  /// Puts the request into its actor's mailbox and lets no actor run, unless it lends the thread.
  answer post(v1::request request, bool lends_thread = false) {
    auto slot = std::make_shared<answer::element_type>();
    stage.front().dispatch(std::move(request), {.respond =
                                                    [slot](v1::reply reply) {
                                                      CHECK_FALSE(*slot);
                                                      *slot = std::move(reply);
                                                    },
                                                .lends_thread = lends_thread});
    return slot;
  }

  /// The same, as the holder of a token.
  answer post_as(const token& held, v1::request request) {
    auto slot = std::make_shared<answer::element_type>();
    stage.front().dispatch(std::move(request),
                           {.respond = [slot](v1::reply reply) { *slot = std::move(reply); },
                            .credential = {std::make_shared<const token>(held)}});
    return slot;
  }

  template <class Request>
  v1::reply_to<Request> ask(Request request) {
    const auto slot = post(std::move(request));
    stage.run();
    return std::get<v1::reply_to<Request>>(slot->value());
  }

  /// A session that is awake.
  std::string create() { return ask(v1::get_session{create_parked()}).id; }
  std::string create_parked() { return ask(v1::create_session{"agent"}).session.id; }

  service_parts& shared() { return stage.current().internals(); }

  session_actor actor_of(const std::string& id) {
    return shared().sessions.find(session_id::parse(id).value());
  }

  double metric(const std::string& name) {
    const auto text = stage.front().render_metrics();
    const auto found = text.find('\n' + name + ' ');
    REQUIRE(found != std::string::npos);
    return std::stod(text.substr(found + name.size() + 2));
  }

  script::virtual_stage stage;
};

/// "none" unless it has been refused.
inline std::string code_of(const rig::answer& given) {
  const auto* refusal = *given ? get_if<v1::problem>(&given->value()) : nullptr;
  return refusal != nullptr ? refusal->code : "none";
}

inline v1::write_signals one_signal(const std::string& session) {
  return {session, {{"view", "item"}}};
}

} // namespace curfew::testing
