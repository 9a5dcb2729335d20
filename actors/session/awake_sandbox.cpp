// All that passes between a session and the fleet.

#include "actors/session/awake_session.hpp"
#include "actors/session/jobs.hpp"

namespace curfew {

/// The result goes the way of any request, so it finds a session that has been restored meanwhile,
/// and gets the 410 from one that has ended.
std::function<void(sandbox_result)> awake_session::way_back(call_ptr next,
                                                            std::optional<open_operation> hold) {
  return [&router = links_.router, next = std::move(next),
          hold = std::move(hold)](sandbox_result result) {
    // What a stop has cut short stays open in the log, for the next start to deal with.
    if (errors::draining.is(result.reply))
      return next->answer(std::move(result.reply));
    router.deliver(msg::job_finished{next, hold, std::move(result)});
  };
}

void awake_session::call_guest(const guest_call& details, const reloadable_settings& rules,
                               const call_ptr& next) {
  auto done = way_back(next, details.hold);
  try {
    auto job = job_for(next->request(), {session_.state().terms, details, rules, links_.keys});
    job.is_abandoned = [client = next->connection()] { return client && !client->is_open(); };
    job.transfer = next->take_transfer();
    job.done = std::move(done);
    run(std::move(job));
  } catch (const problem_error& refused) {
    done({refused.problem});
  }
}

void awake_session::await_suspension(call_ptr next) {
  tell_fleet(msg::await_sandbox{
      id(), [done = way_back(std::move(next), {})](v1::reply reply) { done({std::move(reply)}); }});
}

void awake_session::conclude(msg::job_finished finished) {
  const auto rules = links_.settings.rules();
  auto given = observe(*rules);
  given.connected = links_.clients.connected(id());
  if (const auto& hold = finished.hold; hold && hold->is_command && finished.result.is_cut_off)
    kill_commands({hold->id.text()});
  auto decided =
      session_.conclude(finished.call->request(), finished.hold, std::move(finished.result), given);
  reply(std::move(finished.call), std::move(decided), given.now);
}

void awake_session::follow(const msg::log_sandbox& asked) {
  const auto rules = links_.settings.rules();
  auto decided = session_.follow(asked.change, observe(*rules));
  add(std::move(decided.change));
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
  std::vector<std::string> commands;
  for (const auto& call : work.calls) {
    if (call.held_by != sandbox_work::keep_awake)
      add(session_.end_operation(call.id, observe(*rules)));
    if (call.is_command)
      commands.push_back(call.id.text());
  }
  if (!commands.empty())
    kill_commands(std::move(commands));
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
  run({.call = guest::await_exit{process.text(),
                                 std::chrono::floor<v1::milliseconds>(longest_duration)},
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
