#include "app/adapters/sandbox/calls.hpp"
#include "app/formats/text/durations.hpp"
#include "app/formats/text/printable.hpp"

namespace curfew::sandboxes {
namespace {

/// Of the process or the watcher that exists and that the call is about, or null.
const std::string* subject_of(const guest::call& wanted) {
  return std::visit(
      []<class Call>(const Call& body) -> const std::string* {
        if constexpr (requires { body.id; } && !std::same_as<Call, guest::watch>)
          return &body.id;
        return nullptr;
      },
      wanted);
}

/// For a call without an answer. A large tree takes its time, of which the guest says nothing.
task<v1::reply> complete(call_context& call) {
  const auto sent = co_await call.open();
  if (!is_about_process(call.job.call))
    sent->set_timeout(std::max<duration>(call.box.timeout(), std::chrono::minutes{10}));
  co_await sent->finish();
  co_return v1::done{};
}

} // namespace

bool is_about_process(const guest::call& wanted) {
  return subject_of(wanted) != nullptr;
}

task<std::size_t> call_context::guest_number() const {
  const auto* id = subject_of(job.call);
  if (id == nullptr)
    co_return co_await box.number_of(job.user);
  if (!operation_id::parse(*id))
    throw problem_error{errors::not_found("an id is 32 hex digits; this is not one")};
  co_return id->front() - '0';
}

task<std::unique_ptr<channel>> call_context::open(duration waits) const {
  const auto number = co_await guest_number();
  const auto guest = co_await box.guest(number);
  result.was_sent = true;
  co_return std::make_unique<channel>(guest, job.call, box.timeout(), waits);
}

task<> call_context::note(guest::ending& ending, std::size_t guest) const {
  result.death = co_await box.explain(ending);
  if (const auto& took = ending.took)
    result.took = std::clamp<v1::milliseconds>(*took, {}, std::chrono::years{100});
  if (guest == 0)
    result.user = as_utf8(box.own_user());
  if (auto& death = result.death; causes::timed_out.is(death) && job.timeout)
    death->detail += " of " + format_duration(*job.timeout);
  else if (causes::timed_out.is(death) && result.took)
    death->detail += ", after " + format_duration(*result.took);
}

task<v1::reply> call_context::search(std::function<task<v1::reply>(std::size_t)> ask) const {
  for (std::size_t number = 0; number < box.guests(); ++number)
    try {
      co_return co_await ask(number);
    } catch (const problem_error& refused) {
      // A guest of an earlier release refuses in other words, and may well have run it.
      if (number == 0)
        result.is_unknown_to_guest = refused.problem.code == errors::not_found.code;
    }
  // Or a repeat that is ahead of its command would ask without a pause.
  co_await pause_for(std::chrono::milliseconds{20});
  throw problem_error{errors::not_found("its sandbox no longer knows of it")};
}

task<v1::reply> serve_job(call_context& call) {
  return std::visit(
      [&]<class Call>(Call& body) {
        if constexpr (requires { serve(call, body); })
          return serve(call, body);
        else if constexpr (std::same_as<Call, guest::write_file> ||
                           std::same_as<Call, guest::unpack>)
          return upload(call);
        else
          return complete(call);
      },
      call.job.call);
}

} // namespace curfew::sandboxes
