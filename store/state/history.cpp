#include "store/state/history.hpp"

#include "store/state/events.hpp"

#include <fmt/format.h>

namespace curfew::store {
namespace {

using entry_or_none = std::optional<v1::history_entry>;

v1::history_entry with_cause(v1::history_entry entry, const std::optional<death_cause>& cause) {
  if (cause)
    std::tie(entry.cause, entry.detail) = std::tie(cause->code, cause->detail);
  return entry;
}

/// Overloads for `std::visit`.
struct entry_of {
  principal actor;
  const session_state& session;

  entry_or_none operator()(const session_created& created) const {
    const auto& origin = created.terms.sandbox->origin;
    auto entry = actor.did("sandbox", origin && origin->is_for_fork ? "forked" : "created");
    if (origin && !origin->is_for_fork)
      entry.snapshot = origin->id.text();
    return entry;
  }

  /// Its snapshot's start command runs with each boot.
  [[nodiscard]] v1::history_entry booted(std::string_view action) const {
    auto entry = actor.did("sandbox", action);
    if (const auto& origin = session.terms.sandbox->origin; origin && !origin->config.start.empty())
      entry.command = origin->config.start;
    return entry;
  }

  entry_or_none operator()(const sandbox_started&) const { return booted("started"); }

  entry_or_none operator()(const sandbox_moved& moved) const {
    return with_cause(actor.did("sandbox", "moved"),
                      causes::failed(fmt::format(R"(an engine could not create it, so it goes to )"
                                                 R"("{}")",
                                                 moved.site.engine)));
  }

  entry_or_none operator()(const sandbox_changed& changed) const {
    static const std::map<sandbox_step, std::string_view> actions{
        {sandbox_step::suspended, "suspended"},
        {sandbox_step::resumed, "resumed"},
        {sandbox_step::died, "died"}};
    if (changed.step == sandbox_step::restarted)
      return with_cause(booted("restarted"), changed.cause);
    if (!actions.contains(changed.step))
      return std::nullopt;
    return with_cause(actor.did("sandbox", actions.at(changed.step)), changed.cause);
  }

  entry_or_none operator()(const session_ended& ended) const {
    auto entry = with_cause(actor.did("sandbox", "ended"), cause_of_death(session, ended.end));
    entry.reason = name_of(ended.end.reason);
    return entry;
  }

  entry_or_none operator()(const command_started& started) const {
    const auto& command = started.command;
    auto entry = actor.did("command", command.kind == command_kind::process ? "process" : "exec");
    if (started.is_cell == true)
      entry.action = "code";
    entry.user = command.user;
    entry.truncated = started.is_truncated;
    return entry;
  }

  entry_or_none operator()(const port_opened& opened) const {
    auto entry = actor.did("port", "open");
    entry.port = opened.exposed.port;
    return entry;
  }

  entry_or_none operator()(const port_closed& closed) const {
    auto entry = actor.did("port", "close");
    entry.port = closed.port;
    return entry;
  }

  entry_or_none operator()(const egress_narrowed& narrowed) const {
    const auto& [allow, deny, exempt] = narrowed.rules;
    auto entry = actor.did("sandbox", "set_egress");
    entry.detail =
        fmt::format("allow {}, deny [{}]",
                    allow ? fmt::format("[{}]", fmt::join(*allow, ", ")) : "what the policy allows",
                    fmt::join(deny, ", "));
    if (!exempt.empty())
      *entry.detail += fmt::format(" but for [{}]", fmt::join(exempt, ", "));
    if (narrowed.headers)
      *entry.detail += ", and set headers";
    if (constexpr std::size_t longest = 8192; entry.detail->size() > longest) {
      entry.detail->resize(longest);
      entry.truncated = true;
    }
    return entry;
  }

  entry_or_none operator()(const auto&) const { return std::nullopt; }
};

} // namespace

std::optional<stored_entry> entry_for(const record& next, const session_state& session) {
  auto entry =
      std::visit(entry_of{next.actor.unboxed().value_or(principal{}), session}, next.change);
  if (!entry)
    return std::nullopt;
  const auto* started = std::get_if<command_started>(&next.change);
  return stored_entry{std::move(*entry),
                      started != nullptr ? std::optional{started->sealed} : std::nullopt};
}

void note_end(v1::history_entry& command, const command_ended& end, wall_time at) {
  command.cause = command.detail = std::nullopt;
  command = with_cause(std::move(command), end.cause);
  command.exit_code = end.exit_code;
  command.duration_ms = end.took.value_or(publish(at) - command.at);
  command.process_id = end.process_id;
  if (!command.user)
    command.user = end.user;
}

} // namespace curfew::store
