// All that passes between a session and the fleet.

#include "actors/session/awake_session.hpp"
#include "actors/session/commands.hpp"
#include "actors/session/jobs.hpp"

namespace curfew {
namespace {

constexpr auto for_ever = std::chrono::floor<v1::milliseconds>(longest_duration);

} // namespace

/// The result goes the way of any request, so it finds a session that has been restored meanwhile,
/// and gets the 410 from one that has ended.
std::function<void(sandbox_result)> awake_session::way_back(call_ptr next,
                                                            const guest_call& details) {
  return [&router = links_.router, next = std::move(next), hold = details.hold,
          fallback = boxed<v1::reply>{details.fallback}](sandbox_result result) {
    // What a stop has cut short stays open in the log, for the next start to deal with.
    if (errors::draining.is(result.reply))
      return next->answer(std::move(result.reply));
    if (fallback && std::holds_alternative<v1::problem>(result.reply))
      result = {*fallback};
    router.deliver(msg::job_finished{next, hold, std::move(result)});
  };
}

void awake_session::call_guest(const guest_call& details, const reloadable_settings& rules,
                               const call_ptr& next) {
  auto done = way_back(next, details);
  if (const auto& sleep = session_.state().sleep;
      details.hold && !waker_ && sleep && (sleep->phase != sandbox_phase::running || sleep->death))
    waker_ = actor_of(*next);
  try {
    auto job = job_for(next->request(), {session_.state().terms, details, rules, links_.keys});
    if (const auto* command = std::get_if<guest::run>(&job.call);
        command == nullptr || command->is_kept != true)
      job.is_abandoned = [client = next->connection()] { return client && !client->is_open(); };
    job.transfer = next->take_transfer();
    job.done = std::move(done);
    run(std::move(job));
  } catch (const problem_error& refused) {
    done({refused.problem});
  }
}

void awake_session::await_suspension(call_ptr next) {
  suspender_ = actor_of(*next);
  tell_fleet(msg::await_sandbox{
      id(), [done = way_back(std::move(next), {})](v1::reply reply) { done({std::move(reply)}); }});
}

void awake_session::conclude(msg::job_finished finished) {
  const auto rules = links_.settings.rules();
  auto given = observe(*rules);
  given.connected = links_.clients.connected(id());
  add(session_.end_if_due(given));
  conclude_command(finished, given);
  if (finished.hold && !finished.result.was_sent)
    waker_ = {};
  auto decided =
      session_.conclude(finished.call->request(), finished.hold, std::move(finished.result), given);
  reply(std::move(finished.call), std::move(decided), given.now);
}

void awake_session::conclude_command(const msg::job_finished& finished, const situation& given) {
  const auto& [next, hold, result] = finished;
  if (!hold)
    return;
  if (const auto* repeat = std::get_if<v1::exec>(&next->request());
      repeat != nullptr && !hold->is_command)
    return add(
        session_.conclude_join(id_for_nonce(id(), repeat->nonce.value()), result, given).changes);
  const auto* const command = session_.state().command(hold->id);
  if (command != nullptr && command->kind == command_kind::exec && result.is_cut_off)
    kill_commands({hold->id.text()});
  auto [changes, needs_watch] = session_.conclude_start(hold->id, result, given);
  add(std::move(changes));
  if (needs_watch)
    watch(*session_.state().command(hold->id));
}

void awake_session::watch(const open_command& command) {
  sandbox_job job{.call = guest::join{command.id.text()}, .is_persistent = true, .is_watch = true};
  if (command.kind == command_kind::process)
    job.call = guest::await_exit{command.id.text(), for_ever};
  job.done = [&router = links_.router, id = id(), watched = command](sandbox_result result) {
    if (!errors::draining.is(result.reply) && !errors::session_ended.is(result.reply))
      router.send(id, msg::command_watched{watched, std::move(result)});
  };
  run(std::move(job));
}

/// The end of a watch may have been lost with the last actor.
void awake_session::note(const msg::jobs_under_way& jobs) {
  session_.take_over(jobs.holds);
  for (const auto& command : session_.state().commands)
    if (command.kind != command_kind::exec &&
        std::ranges::count(jobs.holds, command.id, &open_operation::id) == 0)
      watch(command);
  submit();
}

void awake_session::note(const msg::command_watched& watched) {
  const auto rules = links_.settings.rules();
  // That an earlier attempt never started must not free the nonce of this one. Its watch may have
  // stood in for this one's, however.
  if (const auto* const open = session_.state().command(watched.command.id);
      open != nullptr && open->attempt != watched.command.attempt)
    watch(*open);
  else
    add(session_.conclude_watch(watched.command.id, watched.result, observe(*rules)));
  submit();
}

void awake_session::follow(const msg::log_sandbox& asked) {
  const auto rules = links_.settings.rules();
  auto decided = session_.follow(asked.change, observe(*rules));
  boxed<principal> actor;
  if (const auto* changed =
          decided.change ? std::get_if<sandbox_changed>(&*decided.change) : nullptr;
      changed != nullptr && changed->step != sandbox_step::died) {
    actor = std::exchange(changed->step == sandbox_step::suspended ? suspender_ : waker_, {});
    suspender_ = {};
  }
  add(std::move(decided.change), std::move(actor));
  add(std::move(decided.sequel));
  report_sandbox({.answers = asked.number});
  submit();
}

void awake_session::note(msg::work_finished finished) {
  const auto rules = links_.settings.rules();
  add(session_.end_operation(finished.hold, observe(*rules)));
  submit();
}

void awake_session::resume(const msg::settle_interrupted& work) {
  const auto rules = links_.settings.rules();
  if (work.sealed_env && !has_ended())
    add(session_.seal_env(*work.sealed_env));
  add(session_.end_if_due(observe(*rules)));
  add(session_.end_interrupted_commands(observe(*rules)));
  std::vector<std::string> commands;
  for (const auto& call : work.calls) {
    if (call.held_by == sandbox_work::keep_awake || session_.state().command(call.id) != nullptr)
      continue;
    add(session_.end_operation(call.id, observe(*rules)));
    if (call.is_command)
      commands.push_back(call.id.text());
  }
  if (!commands.empty())
    kill_commands(std::move(commands));
  for (const auto& command : session_.state().commands)
    watch(command);
  await_processes();
  add(session_.sweep(observe(*rules), false));
  if (!has_ended())
    add(session_.restate(links_.clock.now()));
  submit();
}

void awake_session::restore() {
  tell_leases();
  report_sandbox({.is_restored = true});
  await_processes();
  submit();
}

void awake_session::report_sandbox(msg::sandbox_logged report) {
  if (!session_.state().terms.sandbox)
    return;
  report.sandbox = sandbox_of(session_.state());
  report.stage = stage_of(session_.state());
  if (const auto& end = session_.state().end)
    report.keeps = final_snapshot_of(session_.state(), end->reason);
  tell_fleet(std::move(report));
}

/// A guest ends an earlier stream's commands when it is greeted, so reaching it is most of this.
void awake_session::kill_commands(std::vector<std::string> marks) {
  run({.call = guest::kill_commands{std::move(marks)},
       .is_persistent = true,
       .done = [](const sandbox_result&) {}});
}

void awake_session::await_processes() {
  for (const auto& open : session_.state().operations)
    if (open.held_by == sandbox_work::keep_awake)
      await_exit(open.id);
}

void awake_session::await_exit(const operation_id& process) {
  run({.call = guest::await_exit{process.text(), for_ever},
       .is_persistent = true,
       .done = [&router = links_.router, id = id(), process](const sandbox_result& result) {
         if (!errors::draining.is(result.reply))
           router.send(id, msg::work_finished{process});
       }});
}

void awake_session::run(sandbox_job job) {
  job.session = id();
  job.tenants = links_.settings.rules()->tenants.size();
  tell_fleet(msg::run_job{std::make_shared<sandbox_job>(std::move(job))});
}

} // namespace curfew
