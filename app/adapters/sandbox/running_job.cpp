#include "app/adapters/sandbox/running_job.hpp"

#include "app/posix/transfer.hpp"

namespace curfew::sandboxes {

using namespace std::chrono_literals;

void running_job::answer(v1::reply reply) {
  result.reply = std::move(reply);
  result.was_under_way = call.is_under_way;
  if (errors::conflict.is(result.reply) && job->is_repeatable() &&
      std::get<v1::problem>(result.reply).detail == interruption_for_snapshot().detail) {
    result.is_unsent = true;
    job->tries = 0;
  }
  box->describe_boot(result);
  if (std::holds_alternative<v1::problem>(result.reply) && result.was_sent && !result.is_refused &&
      !result.death)
    result.death = box->death();
  if (result.cause && errors::not_found.is(result.reply) && is_about_process(job->call))
    std::get<v1::problem>(result.reply).detail += "; earlier, " + result.cause->detail;
  if (is_joined && std::holds_alternative<v1::exec_result>(result.reply))
    for_joiners = result;
  answered.notify();
  if (done)
    std::exchange(done, nullptr)(std::move(result));
}

void running_job::poll(work& entry) {
  if (job->transfer && job->transfer->outlasts_call && done)
    answer(v1::file_content{});
  if (job->is_abandoned && job->is_abandoned()) {
    call.is_under_way = true;
    if (std::holds_alternative<guest::run>(job->call))
      result.death = causes::cancelled("it was killed when its client went away");
    else if (job->interpreter)
      result.death = causes::cancelled("it was interrupted when its client went away");
    entry.cancel(errors::sandbox_failed("the client has gone"));
  }
  // The guest enforces the timeout, but may have been replaced.
  if (!(std::holds_alternative<guest::run>(job->call) ||
        std::holds_alternative<guest::join>(job->call)) ||
      !call.is_under_way)
    began = steady::now();
  else if (job->timeout && steady::now() - began > *job->timeout + box->timeout())
    entry.cancel(errors::sandbox_failed("the sandbox has not stopped the command in time"));
}

task<> carry_out(std::shared_ptr<running_job> running) {
  std::exception_ptr lost;
  try {
    co_await running->box->require_room_for(running->job->call);
    co_await running->box->install_trust(/*must_succeed=*/false);
    auto reply = co_await serve_job(running->call);
    co_return running->answer(std::move(reply));
  } catch (const not_running&) {
    // One that searches may have asked another guest before.
    running->result.is_unsent = true;
    running->result.was_sent = false;
    throw;
  } catch (const problem_error&) {
    running->result.is_refused = true;
    throw;
  } catch (const link_lost&) {
    lost = std::current_exception();
  }
  try {
    // If it has died with its container, the engine takes a moment longer to know that.
    co_await running->box->require_running();
    co_await pause_for(300ms);
    co_await running->box->require_running();
  } catch (const not_running& found) {
    if (found.state == container_state::absent)
      running->result.death = found.loss.value_or(causes::removed(found.what()));
    throw;
  } catch (const failure&) {
    lost = std::current_exception();
  }
  running->result.is_cut_off = true;
  std::rethrow_exception(lost);
}

task<> join(std::shared_ptr<running_job> repeat, std::shared_ptr<running_job> first) {
  first->is_joined = true;
  while (first->done)
    co_await first->answered.wait();
  if (!first->for_joiners)
    co_return co_await carry_out(repeat);
  repeat->result = *first->for_joiners;
  repeat->answer(first->for_joiners->reply);
}

} // namespace curfew::sandboxes
