#include "app/adapters/sandbox/calls.hpp"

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
  co_return std::make_unique<channel>(guest, job.call, box.timeout(), waits);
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
