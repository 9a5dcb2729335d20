#include "tests/sim/engine_model.hpp"

#include "app/cli/script/pretend_engine.hpp"

namespace curfew::sim {
namespace {

v1::reply serve_in(engine_model::container& box, const sandbox_job& job) {
  if (const auto* writing = std::get_if<guest::write_file>(&job.call)) {
    box.files[writing->path] = job.input.value();
    box.is_used = true;
  }
  if (const auto* reading = std::get_if<guest::read_file>(&job.call)) {
    const auto found = box.files.find(reading->path);
    if (found == box.files.end())
      return errors::not_found("the sandbox has no " + reading->path);
    return v1::file_content{found->second};
  }
  return script::blank_reply_to(job);
}

sandbox_result unsent() {
  return {.reply = errors::sandbox_failed("it does not run"), .is_unsent = true};
}

void change_state(engine_model::host& engine, const session_id& session, container_state from,
                  container_state to) {
  if (const auto found = engine.containers.find(session);
      found != engine.containers.end() && found->second.state == from)
    found->second.state = to;
}

} // namespace

bool engine_model::step() {
  std::vector<std::list<request>::iterator> candidates;
  for (auto next = requests_.begin(); next != requests_.end(); ++next)
    if (hosts[next->engine].health != health::hanging)
      candidates.push_back(next);
  if (candidates.empty())
    return false;
  const auto chosen = candidates[dice_.below(candidates.size())];
  auto& engine = hosts[chosen->engine];
  if (!chosen->ready && engine.health == health::up) {
    chosen->ready = chosen->apply(engine);
    return true;
  }
  auto next = std::move(*chosen);
  requests_.erase(chosen);
  if (next.ready)
    next.ready();
  else if (engine.health == health::flaky)
    give_up(next);
  if (!next.ready)
    next.fail(errors::sandbox_failed("no answer from the container engine"));
  return true;
}

void engine_model::note_passing_time() {
  for (const auto& tell : std::exchange(paused_, {}))
    tell();
}

void engine_model::expect(bool holds, std::string_view promise) {
  if (!holds && !broken)
    broken = promise;
}

void engine_model::give_up(request& unanswered) {
  const auto fate = dice_.below(3);
  if (fate == 0)
    unanswered.apply(hosts[unanswered.engine]);
  if (fate == 1 && unanswered.late)
    requests_.push_back({.engine = unanswered.engine,
                         .apply =
                             [late = unanswered.late](host& engine) {
                               late(engine);
                               return [] {};
                             },
                         .fail = [](const v1::problem&) {}});
}

void engine_model::restart(host& engine) {
  for (auto& [session, box] : engine.containers)
    box.die();
}

void engine_model::make_room(host& engine) const {
  engine.is_full = false;
  for (const auto& session : std::exchange(engine.pending, {}))
    if (tell_.on_alert)
      tell_.on_alert(session, sandbox_alert::in_doubt);
}

void engine_model::prune(host& engine) {
  std::erase_if(engine.containers, [this](const auto& one) {
    const bool goes = one.second.state == container_state::stopped;
    if (goes)
      pruned.insert(one.first);
    return goes;
  });
}

void engine_model::forget_daemon() {
  tell_ = {};
  paused_.clear();
  for (auto& sent : std::exchange(requests_, {}))
    if ((sent.action_on || sent.job) && !sent.ready)
      give_up(sent);
}

void engine_model::run(const host& engine, container& box) {
  box.state = container_state::running;
  box.boot = ++names_;
  box.guest = {};
  box.death.reset();
  const auto is_started = [](const auto& one) {
    return one.second.state != container_state::stopped;
  };
  expect(std::cmp_less_equal(std::ranges::count_if(engine.containers, is_started), engine.budget),
         "no engine is overbooked");
}

void engine_model::describe(const engine_settings& engine,
                            completion<or_problem<engine_description>> done) {
  const auto apply = [done, name = engine.name](host&) {
    return [=] { done(engine_description{name, 2}); };
  };
  requests_.push_back({.engine = engine.name, .apply = apply, .fail = done});
}

void engine_model::list_containers(const engine_settings& engine,
                                   completion<or_problem<std::vector<labelled_container>>> done) {
  const auto apply = [done, name = engine.name](host& asked) {
    std::vector<labelled_container> listed;
    listed.reserve(asked.containers.size());
    for (const auto& [session, box] : asked.containers)
      listed.push_back(
          {box.id, container_of(session), session.text(), name, box.state, box.is_warm});
    return [done, listed] { done(listed); };
  };
  requests_.push_back({.engine = engine.name, .apply = apply, .fail = done});
}

observation engine_model::carry_out(container_action action, const sandbox_address& where,
                                    host& engine) {
  const auto& session = where.sandbox.session;
  auto& all = engine.containers;
  if (action == container_action::create) {
    if (!engine.has_image) {
      failed.insert(session);
      return {errors::sandbox_failed("no such image")};
    }
    if (engine.is_full) {
      engine.pending.insert(session);
      auto refusal = errors::no_capacity(is_full, errors::try_again_soon);
      if (where.may_wait && dice_.one_in(2))
        refusal.reason = errors::is_undecided;
      return {refusal};
    }
    expect(!all[session].is_used, "a create replaces no container that has been used");
    run(engine, all[session] = {.id = std::to_string(++names_), .is_warm = where.is_warm});
    if (const auto& origin = where.sandbox.terms.origin) {
      expect(engine.snapshots.contains(origin->id), "a snapshot stays while a create needs it");
      all[session].files = engine.snapshots[origin->id];
    }
  }
  const auto found = all.find(session);
  if (const auto& id = where.sandbox.container_id;
      found == all.end() || (id && id != found->second.id))
    return {};
  auto& box = found->second;
  observation seen{.state = container_state::running, .container_id = box.id};
  switch (action) {
  case container_action::snapshot:
    expect(where.snapshot.value().id.bytes != session.bytes ||
               box.state == container_state::stopped,
           "a session's processes end before its files are kept");
    engine.snapshots.try_emplace(where.snapshot.value().id, box.files);
    seen.snapshot = {.bytes = 1};
    [[fallthrough]];
  case container_action::create:
  case container_action::inspect:
    seen.state = box.state;
    seen.death = box.death;
    break;
  case container_action::start:
    if (box.state == container_state::stopped)
      run(engine, box);
    break;
  case container_action::thaw:
    change_state(engine, session, container_state::frozen, container_state::running);
    break;
  case container_action::freeze:
    change_state(engine, session, container_state::running, seen.state = container_state::frozen);
    break;
  case container_action::stop:
  case container_action::hibernate:
    seen.state = box.state = container_state::stopped;
    return seen;
  case container_action::remove:
    all.erase(found);
    return {};
  }
  seen.boot = box.boot;
  return seen;
}

void engine_model::act(container_action action, const sandbox_address& where,
                       completion<observation> done) {
  const auto session = where.sandbox.session;
  expect(std::ranges::count(requests_, session, &request::action_on) == 0,
         "a container gets one action at a time");
  expect((action != container_action::freeze && action != container_action::stop) ||
             std::ranges::none_of(
                 requests_,
                 [&](const request& one) { return one.is_job_in(session) && !one.job->is_watch; }),
         "no sandbox is suspended during a call");
  const auto apply = [this, action, where, done](host& engine) {
    return [done, seen = carry_out(action, where, engine)] { done(seen); };
  };
  const auto fail = [this, action, session, done](v1::problem cause) {
    failed.insert(session);
    failed_snapshots[session] += action == container_action::snapshot ? 1 : 0;
    done({std::move(cause)});
  };
  // A guest refuses a stop that comes late, and nothing can refuse a freeze, a create or a
  // snapshot.
  const auto late = [this, action, where](host& engine) {
    const auto& id = where.sandbox.session;
    if (action == container_action::freeze)
      change_state(engine, id, container_state::running, container_state::frozen);
    if (const auto found = engine.containers.find(id);
        where.snapshot && found != engine.containers.end())
      engine.snapshots.try_emplace(where.snapshot->id, found->second.files);
    if (action == container_action::create)
      engine.containers.try_emplace(
          id, container{.id = std::to_string(++names_), .is_warm = where.is_warm});
  };
  requests_.push_back({where.engine.name, session, {}, apply, fail, late});
}

void engine_model::manage_images(const engine_settings& engine, std::shared_ptr<image_job> job,
                                 completion<v1::reply> done) {
  const auto apply = [done, id = std::get<snapshot_removal>(job->request).id](host& asked) {
    asked.snapshots.erase(id);
    return [done] { done(v1::done{}); };
  };
  requests_.push_back({.engine = engine.name, .apply = apply, .fail = done});
}

void engine_model::perform(const sandbox_address& where, std::shared_ptr<sandbox_job> job,
                           completion<sandbox_result> done) {
  if (auto mark = guest_model::mark_of(job->call))
    return perform_command(where.engine.name, {job, std::move(*mark)}, done);
  const auto apply = [job, done](host& engine) -> answer {
    auto result = unsent();
    if (const auto found = engine.containers.find(job->session);
        found != engine.containers.end() && found->second.state == container_state::running)
      result = {.reply = serve_in(found->second, *job), .boot = found->second.boot};
    return [done, result] { done(result); };
  };
  const auto fail = [done](v1::problem cause) { done({std::move(cause)}); };
  requests_.push_back({where.engine.name, {}, job, apply, fail});
}

void engine_model::perform_command(const std::string& engine_name, command_call wanted,
                                   const completion<sandbox_result>& done) {
  const auto call = std::make_shared<command_call>(std::move(wanted));
  const auto apply = [this, call, done](host& engine) -> answer {
    const auto found = engine.containers.find(call->job->session);
    auto* const box = found != engine.containers.end() ? &found->second : nullptr;
    const auto result = call->boot ? await_exit(*call, box) : reach_guest(*call, box);
    if (!result)
      return nullptr;
    const answer tell = [done, result] { done(*result); };
    return result->is_unknown_to_guest ? [this, tell] { paused_.push_back(tell); } : tell;
  };
  // Where requests take effect unanswered, the daemon cannot know whether this one has.
  const auto fail = [this, call, engine_name, done](v1::problem cause) {
    const bool was_sent = call->boot || hosts[engine_name].health == health::flaky;
    done({.reply = std::move(cause), .is_cut_off = was_sent, .was_sent = was_sent});
  };
  requests_.push_back({engine_name, {}, call->job, apply, fail});
}

std::optional<sandbox_result> engine_model::reach_guest(command_call& call, container* box) {
  if (box == nullptr || box->state != container_state::running)
    return unsent();
  if (const auto* running = std::get_if<guest::run>(&call.job->call)) {
    expect(++runs[box->guest.run(running->command)] == 1, "a command runs at most once");
  } else if (std::ranges::any_of(requests_, [&](const request& one) {
               const auto* first = one.job ? std::get_if<guest::run>(&one.job->call) : nullptr;
               return first != nullptr && first->command.mark == call.mark;
             })) {
    // The hub holds a join back while it has the call that starts the command.
    return std::nullopt;
  } else if (!box->guest.exit_code(call.mark)) {
    return sandbox_result{.reply = errors::not_found("its sandbox no longer knows of it"),
                          .is_refused = true,
                          .boot = box->boot,
                          .was_sent = true,
                          .is_unknown_to_guest = true};
  }
  call.boot = box->boot;
  return std::nullopt;
}

std::optional<sandbox_result> engine_model::await_exit(const command_call& call,
                                                       const container* box) {
  sandbox_result result{.was_under_way = true, .boot = call.boot, .was_sent = true};
  if (box == nullptr || box->boot != call.boot || box->state != container_state::running) {
    result.reply = errors::sandbox_failed("its stream has ended");
    // The engine may take a moment longer to know why.
    if (box != nullptr && dice_.one_in(2))
      result.death = box->death;
    result.is_cut_off = !result.death;
    return result;
  }
  result.reply = v1::exec_result{box->guest.exit_code(call.mark).value()};
  return dice_.one_in(3) ? std::optional{result} : std::nullopt;
}

void engine_model::abandon(const session_id& session) {
  requests_.remove_if([&](const request& one) {
    if (one.is_job_in(session))
      one.fail(errors::session_ended("the session has ended"));
    return one.is_job_in(session);
  });
}

} // namespace curfew::sim
