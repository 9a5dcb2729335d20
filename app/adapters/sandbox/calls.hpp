// What each request becomes for a guest, and what the guest's answer becomes for the caller. Each
// throws `refusal`, `failure` or `guest::violation`.

#pragma once

#include "app/adapters/sandbox/sandbox.hpp"
#include "messages/errors.hpp"
#include "store/keyring.hpp"

namespace curfew::sandboxes {

struct call_context {
  sandbox& box;
  const sandbox_job& job;
  const store::keyring& keys;
  /// Once set, the call counts as activity even if it fails.
  bool is_under_way = false;

  task<std::shared_ptr<link>> guest_of(const std::optional<std::string>& user) const {
    const auto number = co_await box.number_of(user, job.limits);
    co_return co_await box.guest(number, job.limits);
  }

  /// A command's variables, on top of its session's.
  [[nodiscard]] v1::string_map with_session_env(v1::string_map own) const {
    const auto& terms = job.where.terms;
    auto env = terms.sealed_env ? keys.open(job.where.session, *terms.sealed_env) : terms.plain_env;
    if (!env)
      throw refusal{errors::sandbox_failed("the session's env is encrypted with a key that this "
                                           "daemon lacks; see secrets.key_file")};
    own.merge(*env);
    return own;
  }

  /// Gives the server its end of the job's transfer, and returns the other.
  local_socket begin_transfer(const asio::any_io_executor& thread);
};

task<v1::reply> serve(call_context& call, v1::exec& request);

task<v1::reply> serve(call_context& call, const v1::resume_sandbox& request);

task<v1::reply> serve(call_context& call, const v1::start_process& request);
task<v1::reply> serve(call_context& call, const v1::list_processes& request);
task<v1::reply> serve(call_context& call, const v1::get_process& request);
task<v1::reply> serve(call_context& call, const v1::read_output& request);
task<v1::reply> serve(call_context& call, v1::write_input& request);
task<v1::reply> serve(call_context& call, const v1::signal_process& request);
task<v1::reply> serve(call_context& call, const v1::resize_terminal& request);

task<v1::reply> serve(call_context& call, const v1::list_directory& request);
task<v1::reply> serve(call_context& call, const v1::stat_path& request);
task<v1::reply> serve(call_context& call, const v1::get_user& request);
task<v1::reply> serve(call_context& call, const v1::make_directory& request);
task<v1::reply> serve(call_context& call, const v1::remove_path& request);
task<v1::reply> serve(call_context& call, const v1::move_path& request);

task<v1::reply> serve(call_context& call, const v1::read_file& request);
task<v1::reply> serve(call_context& call, v1::write_file& request);
task<v1::reply> serve(call_context& call, const v1::read_archive& request);
task<v1::reply> serve(call_context& call, v1::write_archive& request);
task<v1::reply> serve(call_context& call, v1::visit_port& request);

inline task<v1::reply> serve_request(call_context& call, v1::request& request) {
  return std::visit(
      [&](auto& body) -> task<v1::reply> {
        if constexpr (requires { serve(call, body); })
          return serve(call, body);
        else
          throw refusal{errors::internal_error("a sandbox does not serve this request")};
      },
      request);
}

/// A sandbox's clock and its files' times may be anything. This is one that a reply can carry.
inline v1::instant plausible(v1::instant time) {
  using namespace std::chrono;
  return std::clamp<v1::instant>(time, sys_days{year{1} / 1 / 1}, sys_days{year{9999} / 12 / 31});
}

} // namespace curfew::sandboxes
