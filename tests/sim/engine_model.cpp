#include "tests/sim/engine_model.hpp"

#include "messages/errors.hpp"

#include <set>

namespace curfew::sim {
namespace {

v1::reply serve_in(engine_model::container& box, const v1::request& request) {
  if (const auto* writing = std::get_if<v1::write_file>(&request))
    box.files[writing->path] = writing->content;
  if (const auto* reading = std::get_if<v1::read_file>(&request)) {
    const auto found = box.files.find(reading->path);
    if (found == box.files.end())
      return errors::not_found("the sandbox has no " + reading->path);
    return v1::file_content{found->second};
  }
  return std::visit(
      []<class Request>(const Request&) { return v1::reply{v1::reply_to<Request>{}}; }, request);
}

void freeze(engine_model::host& engine, const session_id& session) {
  if (const auto found = engine.containers.find(session);
      found != engine.containers.end() && found->second.state == container_state::running)
    found->second.state = container_state::frozen;
}

} // namespace

bool engine_model::step() {
  const auto candidates = those_that_can_go_on();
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

std::vector<std::list<engine_model::request>::iterator> engine_model::those_that_can_go_on() {
  std::vector<std::list<request>::iterator> found;
  std::set<session_id> busy;
  for (auto next = requests_.begin(); next != requests_.end(); ++next) {
    const auto state = hosts[next->engine].health;
    // A wake is repeated until the engine is back, and holds nothing up meanwhile.
    if (next->kind == request::kind::wake && state != health::up)
      continue;
    if ((!next->session || busy.insert(*next->session).second) && state != health::hanging)
      found.push_back(next);
  }
  return found;
}

void engine_model::expect(bool holds, std::string_view promise) {
  if (!holds && !broken)
    broken = promise;
}

void engine_model::give_up(request& failed) {
  const auto fate = dice_.below(3);
  if (fate == 0)
    failed.apply(hosts[failed.engine]);
  if (fate == 1 && failed.late)
    requests_.push_back({.engine = failed.engine,
                         .apply =
                             [late = failed.late](host& engine) {
                               late(engine);
                               return [] {};
                             },
                         .fail = [](const v1::problem&) {}});
}

void engine_model::restart(host& engine) {
  for (auto& [session, box] : engine.containers)
    box.state = container_state::stopped;
}

void engine_model::forget_daemon() {
  std::set<session_id> busy;
  for (auto& sent : std::exchange(requests_, {}))
    if (sent.session && busy.insert(*sent.session).second && !sent.ready)
      give_up(sent);
}

engine_model::container& engine_model::create(host& engine, const session_id& session,
                                              bool is_warm) {
  const container made{.id = std::to_string(++names_), .is_warm = is_warm};
  return engine.containers.try_emplace(session, made).first->second;
}

bool engine_model::wake(host& engine, container& box) {
  const bool had_stopped =
      std::exchange(box.state, container_state::running) == container_state::stopped;
  if (had_stopped)
    box.boot = ++names_;
  const auto is_started = [](const auto& one) {
    return one.second.state != container_state::stopped;
  };
  expect(static_cast<std::size_t>(std::ranges::count_if(engine.containers, is_started)) <=
             engine.budget,
         "no engine is overbooked");
  return had_stopped;
}

void engine_model::identify(const engine_settings& engine,
                            container_engine::completion<or_problem<std::string>> done) {
  const auto apply = [done, name = engine.name](host&) { return [=] { done(name); }; };
  requests_.push_back({.engine = engine.name, .apply = apply, .fail = done});
}

void engine_model::start(const sandbox_address& where, const sandbox_policy&, const store_id&,
                         container_engine::completion<sandbox_result> done) {
  const auto apply = [this, where, done](host& engine) {
    auto& box = create(engine, where.session, where.is_warm);
    expect(box.files.empty(), "a container serves one session");
    wake(engine, box);
    return [done, result = sandbox_result{.reply = v1::done{},
                                          .container_id = box.id,
                                          .boot = box.boot}] { done(result); };
  };
  requests_.push_back(
      {.engine = where.engine.name,
       .session = where.session,
       .apply = apply,
       .fail = [done](v1::problem cause) { done({std::move(cause)}); },
       .late = [this, where](host& engine) { create(engine, where.session, where.is_warm); }});
}

void engine_model::perform(sandbox_job job, container_engine::completion<sandbox_result> done) {
  const auto fail = [done, operation = job.operation](v1::problem cause) {
    done({std::move(cause), false, operation});
  };
  const auto apply = [this, job, done, fail](host& engine) -> answer {
    const auto found = engine.containers.find(job.where.session);
    if (found == engine.containers.end())
      return [fail] { fail(errors::sandbox_failed(std::string{removed})); };
    sandbox_result result{.operation = job.operation, .has_restarted = wake(engine, found->second)};
    result.reply = serve_in(found->second, job.request);
    result.was_activity = !std::holds_alternative<v1::problem>(result.reply);
    result.boot = found->second.boot;
    return [done, result] { done(result); };
  };
  requests_.push_back({request::kind::call, job.where.engine.name, job.where.session, apply, fail});
}

void engine_model::suspend(const sandbox_address& where,
                           container_engine::completion<sandbox_result> done) {
  const auto is_about_it = [&](enum request::kind kind) {
    return
        [&, kind](const request& one) { return one.session == where.session && one.kind == kind; };
  };
  expect(std::ranges::none_of(requests_, is_about_it(request::kind::call)),
         "no sandbox is suspended during a call");
  requests_.remove_if(is_about_it(request::kind::wake));
  const auto apply = [where, done](host& engine) {
    freeze(engine, where.session);
    if (where.terms.stops() && engine.containers.contains(where.session))
      engine.containers.at(where.session).state = container_state::stopped;
    return [done] { done({v1::done{}}); };
  };
  // A guest refuses a stop that comes late, and nothing can refuse a freeze.
  const auto late = [where](host& engine) {
    if (!where.terms.stops())
      freeze(engine, where.session);
  };
  requests_.push_back({request::kind::suspension, where.engine.name, where.session, apply,
                       [done](v1::problem cause) { done({std::move(cause)}); }, late});
}

void engine_model::stop_commands(const sandbox_address& where, const sandbox_policy&,
                                 std::vector<operation_id>) {
  const auto apply = [this, session = where.session](host& engine) {
    if (const auto found = engine.containers.find(session); found != engine.containers.end())
      wake(engine, found->second);
    return [] {};
  };
  requests_.push_back(
      {request::kind::wake, where.engine.name, where.session, apply, [](const v1::problem&) {}});
}

void engine_model::list_containers(
    const engine_settings& engine, const store_id&,
    container_engine::completion<or_problem<std::vector<labelled_container>>> done) {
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

void engine_model::abandon(const session_id& session) {
  for (auto next = requests_.begin(); next != requests_.end();)
    if (next->session == session && next->kind != request::kind::other) {
      next->fail(errors::sandbox_failed("the session has ended"));
      next = requests_.erase(next);
    } else {
      ++next;
    }
}

void engine_model::remove(const pending_cleanup& owed, const resource_kind&,
                          const engine_settings& engine, remover::completion done) {
  const auto apply = [owed, done](host& asked) {
    std::erase_if(asked.containers, [&](const auto& one) {
      return owed.container_id ? one.second.id == owed.container_id : one.first == owed.session;
    });
    return [done] { done(std::nullopt); };
  };
  requests_.push_back(
      {.engine = engine.name,
       .session = owed.session,
       .apply = apply,
       .fail = [done](const v1::problem& cause) { done(removal_failure{cause.detail}); }});
}

} // namespace curfew::sim
