// A job waits here until its sandbox runs.

#include "actors/fleet/reconciler.hpp"

namespace curfew {
namespace {

/// The id of the command whose end a watch waits for, or else of any that the job starts.
std::string subject_of(const sandbox_job& job) {
  if (!job.is_watch)
    return job.hold ? job.hold->id.text() : "";
  const auto* joining = std::get_if<guest::join>(&job.call);
  return joining != nullptr ? joining->mark : std::get<guest::await_exit>(job.call).id;
}

bool has_same_subject(const sandbox_job& watch, const auto&... jobs) {
  const auto is_alike = [subject = subject_of(watch)](const auto& other) {
    return subject_of(*other) == subject;
  };
  return (std::ranges::any_of(jobs, is_alike) || ...);
}

} // namespace

void reconciler::take(const msg::run_job& wanted) {
  const auto& job = wanted.job;
  auto* const box = find(job->session);
  if (is_abandoned_)
    return finish(job, {errors::shutting_down()});
  if (box == nullptr || box->life.logged == sandbox_stage::ended)
    return finish(job, {errors::session_ended("the session has ended")});
  if (!job->hold && !job->is_watch && box->life.logged != sandbox_stage::running)
    return finish(job, {errors::asleep()});
  // A restored actor cannot know of all jobs. A watch that got ahead of the job that starts its
  // command would report that as lost, or as never started, and so free its nonce.
  if (job->is_watch && has_same_subject(*job, box->waiting, box->running, box->watches, to_retry_))
    return;
  (job->is_watch ? box->watches : box->waiting).push_back(job);
  advance(*box);
}

void reconciler::serve_watches(entry& box) {
  const auto& life = box.life;
  if (box.watches.empty() ||
      life.acting.value_or(container_action::inspect) != container_action::inspect)
    return;
  auto death = box.death;
  if (life.logged == sandbox_stage::suspended && life.sleeps == suspend_mode::stop)
    death = causes::suspended("its sandbox was stopped, to suspend it");
  if (death)
    for (const auto& job : std::exchange(box.watches, {}))
      finish(job, {.reply = errors::command_lost(*death), .death = death});
  else if (life.logged == sandbox_stage::running && life.seen == container_state::running &&
           !life.holds_jobs_back)
    serve(box, std::exchange(box.watches, {}));
}

void reconciler::serve(entry& box, const std::vector<job_ptr>& jobs) {
  const auto where = address_of(box);
  for (const auto& job : jobs) {
    box.running.push_back(job);
    links_.engine.perform(where, job, sent_to<msg::job_returned>(owner_, job));
  }
}

void reconciler::take(msg::job_returned returned) {
  constexpr int most_tries = 3;
  auto& [job, result] = returned;
  auto* const box = find(job->session);
  if (box == nullptr)
    return finish(job, std::move(result));
  box->running.remove(job);
  note_boot(*box, result.boot, result.cause);
  if (result.is_unsent && !box->life.acting && box->life.seen == container_state::running)
    box->life.seen.reset();
  if (job->is_watch && result.is_unsent)
    box->life.is_doubted = true;
  if (job->is_watch ? result.is_unsent || errors::conflict.is(result.reply)
                    : result.is_unsent && ++job->tries < most_tries)
    take(msg::run_job{job});
  else
    finish(job, std::move(result));
  advance(*box);
}

void reconciler::finish(const job_ptr& job, sandbox_result result) {
  const auto* failure = std::get_if<v1::problem>(&result.reply);
  if (job->is_persistent && !is_abandoned_ && failure != nullptr &&
      !(job->is_watch && result.death) && (failure->status >= 500 || failure->retry_after_ms))
    to_retry_.push_back(job);
  else
    std::exchange(job->done, nullptr)(std::move(result));
}

void reconciler::refuse(entry& box, const v1::problem& cause,
                        const std::function<bool(const sandbox_job&)>& matches) {
  for (const auto& job : std::exchange(box.waiting, {}))
    if (!matches || matches(*job))
      finish(job, {cause});
    else
      box.waiting.push_back(job);
}

void reconciler::retry_jobs() {
  for (const auto& job : std::exchange(to_retry_, {})) {
    job->tries = 0;
    take(msg::run_job{job});
  }
}

void reconciler::take(const msg::close_port& closed) {
  if (auto* const box = find(closed.session))
    refuse(*box, errors::port_closed(), [&](const auto& job) { return job.port() == closed.port; });
  links_.engine.close_port(closed.session, closed.port);
}

} // namespace curfew
