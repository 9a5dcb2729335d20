#include "store/state/apply.hpp"

#include "store/state/decay.hpp"

#include <algorithm>
#include <utility>

namespace curfew::store {
namespace {

void note_activity(session_state& session, moment at) {
  session.last_activity = at;
  session.last_keepalive = std::max(session.last_keepalive, at.service);
  std::erase_if(session.operations, [&](const open_operation& open) {
    return open.deadline <= at.service && !open.is_shared_hold();
  });
}

void count(std::vector<tally>& tallies, const logged_signal& signal, wall_time at) {
  auto found = std::ranges::find(tallies, signal.type, &tally::type);
  if (found == tallies.end())
    found = tallies.insert(found, {.type = signal.type, .at = at});
  add(*found, signal.weight, signal.kind, at);
}

void change(session_state& session, const session_created& created) {
  session = {.terms = created.terms, .resources = created.resources};
  note_activity(session, created.terms.created);
  if (created.ttl)
    session.deadline = own_deadline{created.terms.created.wall, *created.ttl};
}

void change(session_state& session, const deadline_moved& moved) {
  session.last_keepalive = moved.at.service;
  session.deadline = own_deadline{moved.at.wall, moved.ttl, moved.is_held};
}

void change(session_state& session, const session_refreshed& refreshed) {
  note_activity(session, refreshed.last_activity);
  session.last_keepalive = refreshed.last_keepalive;
  session.rejections = refreshed.rejections;
}

void change(session_state& session, const signals_written& written) {
  note_activity(session, written.at);
  session.signals_written += written.signals.size();
  session.bucket = written.bucket.value_or(bucket_level{});
  const auto nonces_before = session.nonces.size();
  for (const auto& signal : written.signals) {
    count(session.tallies, signal, written.at.wall);
    if (signal.nonce)
      session.nonces.push_back(*signal.nonce);
  }
  const auto added = session.nonces.size() - nonces_before;
  const auto keep = std::max(remembered_nonces, added);
  if (added > 0 && session.nonces.size() > keep)
    session.nonces.erase(session.nonces.begin(),
                         session.nonces.end() - static_cast<std::ptrdiff_t>(keep));
}

void change(session_state& session, const operation_started& started) {
  // A call to the sandbox counts as activity at its end, unless it has failed.
  if (started.operation.is_command)
    session.last_keepalive = started.at.service;
  else if (!started.operation.held_by || started.operation.is_shared_hold())
    note_activity(session, started.at);
  // Format 2 has no record of its own for this.
  if (started.operation.is_in_sandbox() && !started.operation.is_shared_hold() &&
      session.deadline && session.deadline->is_held &&
      session.sandbox_phase() == sandbox_phase::running)
    session.deadline = own_deadline{started.at.wall, session.deadline->ttl};
  std::erase_if(session.operations,
                [&](const auto& open) { return open.id == started.operation.id; });
  session.operations.push_back(started.operation);
}

void change(session_state& session, const operation_dropped& dropped) {
  std::erase_if(session.operations, [&](const auto& open) { return open.id == dropped.operation; });
}

void change(session_state& session, const sandbox_started& started) {
  note_activity(session, started.at);
  session.sandbox_started = true;
  session.container_id = started.container_id;
  session.image_id = started.image_id;
  if (started.boot)
    session.sleep = sleep_state{.boot = started.boot};
}

void change(session_state& session, const sandbox_moved& moved) {
  auto sandbox = session.terms.sandbox.value();
  sandbox.engine = moved.engine;
  sandbox.site = moved.site;
  session.terms.sandbox = sandbox;
}

void change(session_state& session, const egress_narrowed& narrowed) {
  auto sandbox = session.terms.sandbox.value();
  sandbox.egress = narrowed.rules;
  sandbox.headers = narrowed.headers;
  session.terms.sandbox = sandbox;
}

void change(session_state& session, const sandbox_changed& changed) {
  auto sleep = session.sleep.unboxed().value_or(sleep_state{});
  switch (changed.step) {
  case sandbox_step::suspending:
    sleep.phase = sandbox_phase::suspending;
    sleep.asked = changed.asked;
    break;
  case sandbox_step::suspended:
    sleep.phase = sandbox_phase::suspended;
    if (session.terms.sandbox.value().spec.mode_for(sleep.asked) == suspend_mode::stop)
      sleep.boot = sleep_state::no_boot;
    break;
  case sandbox_step::resumed:
  case sandbox_step::kept_awake:
    sleep.phase = sandbox_phase::running;
    sleep.awake_since = changed.at;
    sleep.asked.reset();
    break;
  case sandbox_step::booted:
  case sandbox_step::restarted:
    sleep.boot = changed.boot;
    sleep.death.reset();
    break;
  case sandbox_step::died:
    sleep.death = changed.cause;
  }
  session.sleep = sleep;
}

void change(session_state& session, const command_started& started) {
  session.commands.push_back(started.command);
}

void change(session_state& session, const command_ended& ended) {
  if (std::erase_if(session.commands, [&](const auto& open) { return open.id == ended.id; }) == 0)
    return;
  for (auto& other : session.commands)
    other.overtaken = other.overtaken.value_or(0) + 1;
}

void change(session_state& session, const port_opened& opened) {
  note_activity(session, opened.at);
  session.ports.push_back(opened.exposed);
}

void change(session_state& session, const port_closed& closed) {
  std::erase_if(session.ports, [&](const auto& exposed) { return exposed.port == closed.port; });
}

void change(session_state& session, const operation_ended& ended) {
  note_activity(session, ended.at);
  std::erase_if(session.operations, [&](const auto& open) { return open.id == ended.operation; });
}

void change(session_state& session, const resource_attached& attached) {
  note_activity(session, attached.at);
  session.resources.push_back(attached.resource);
}

void change(session_state& session, const resource_detached& detached) {
  std::erase(session.resources, detached.resource);
}

void change(session_state& session, const session_warned& warning) {
  session.warned = warning.warned;
}

void change(session_state& session, const env_sealed& update) {
  session.replace_env(update.sealed);
}

void change(session_state&, const outside_session auto&) {}

void change(session_state& session, const session_ended& ended) {
  session.end = ended.end;
  session.bucket = {};
  session.operations.clear();
  session.commands.clear();
  session.nonces.clear();
  session.ports.clear();
  session.replace_env(std::nullopt);
}

} // namespace

void apply(session_state& session, const state_change& next) {
  std::visit([&](const auto& one) { change(session, one); }, next);
}

} // namespace curfew::store
