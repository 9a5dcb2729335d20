#include "actors/session/jobs.hpp"

#include "actors/rules/sandbox_env.hpp"
#include "actors/session/commands.hpp"
#include "messages/errors.hpp"
#include "messages/paging.hpp"
#include "messages/unix_signals.hpp"

namespace curfew {
namespace {

/// Whatever the job starts is known by its hold's id.
std::string new_id(const job_context& given) {
  return given.details.hold.value().id.text();
}

v1::string_map env_in(const job_context& given) {
  auto env = env_of(given.terms.id, given.terms.sandbox.value(), given.keys);
  if (!env)
    throw problem_error{errors::missing_key()};
  return std::move(*env);
}

guest::command command_of(const auto& request, const job_context& given) {
  guest::command wanted{request.command, request.cwd, request.env, request.timeout_ms,
                        new_id(given)};
  wanted.env.merge(env_in(given));
  if constexpr (requires { request.timeout_kills; })
    if (request.timeout_kills == "process")
      wanted.spares_children = true;
  return wanted;
}

template <class Request>
concept for_interpreter =
    boost::mp11::mp_contains<decltype(interpreter_call::request), Request>::value;

/// Overloads for `std::visit`.
struct guest_call_for {
  const job_context& given;

  guest::call operator()(const v1::exec& request) const {
    if (const auto& command = given.details.joins)
      return guest::join{command->text()};
    guest::run wanted{command_of(request, given), request.stdin_.has_value()};
    if (request.nonce)
      wanted.is_kept = true;
    if (const auto& timeout = given.details.timeout)
      wanted.command.timeout = std::chrono::ceil<v1::milliseconds>(*timeout);
    return wanted;
  }

  guest::call operator()(const v1::cancel_exec& request) const {
    return guest::kill_commands{{id_for_nonce(given.terms.id, request.nonce).text()}};
  }

  guest::call operator()(const v1::start_process& request) const {
    const auto& limits = given.rules.policy_for(given.terms.policy).sandbox;
    return guest::start{command_of(request, given),
                        request.stdin_ == true,
                        request.pty,
                        request.nonce,
                        request.reader_timeout_ms,
                        limits ? limits->max_processes : sandbox_policy{}.max_processes};
  }

  guest::call operator()(const v1::list_directory& request) const {
    const auto after = paging::key_in(request.cursor);
    if (!after)
      throw problem_error{errors::bad_cursor()};
    return guest::list_directory{request.path, request.details == true, *after, request.limit};
  }

  // clang-format off
  using call = guest::call;
  static constexpr v1::milliseconds no_wait{};

  /// An answer from the guest shows that it is awake.
  call operator()(const v1::resume_sandbox&) const { return guest::kill_commands{}; }
  call operator()(const v1::get_user&) const { return guest::describe_user{}; }
  call operator()(const v1::visit_port&) const { return guest::connect_port{given.details.port}; }
  call operator()(const v1::list_processes&) const { return guest::list_processes{}; }
  call operator()(const for_interpreter auto&) const { return guest::connect_interpreter{}; }
  call operator()(const v1::read_archive& r) const { return guest::pack{r.path}; }
  call operator()(const v1::write_archive& r) const { return guest::unpack{r.path}; }
  call operator()(const v1::move_path& r) const { return guest::move_path{r.from, r.to}; }
  // clang-format on

  call operator()(const v1::read_file& request) const {
    return guest::read_file{request.path, request.offset, request.line, request.length};
  }
  call operator()(const v1::write_file& request) const {
    return guest::write_file{request.path, request.owner, request.metadata};
  }
  call operator()(const v1::edit_file& request) const {
    return guest::edit_file{request.path, request.old_text, request.new_text,
                            request.replace_all == true};
  }
  call operator()(const v1::make_directory& request) const {
    return guest::make_directory{request.path, request.owner};
  }
  call operator()(const v1::stat_path& request) const {
    return guest::stat_path{request.path, request.details == true};
  }
  call operator()(const v1::remove_path& request) const {
    return guest::remove_path{request.path, request.recursive == true};
  }
  call operator()(const v1::watch_directory& request) const {
    return guest::watch{new_id(given), request.path, request.recursive == true,
                        request.reader_timeout_ms};
  }
  call operator()(const v1::read_changes& request) const {
    return guest::read_changes{request.watcher_id, request.wait_ms.value_or(no_wait),
                               request.close == true};
  }
  call operator()(const v1::get_process& request) const {
    return guest::await_exit{request.process_id, request.wait_ms.value_or(no_wait)};
  }
  call operator()(const v1::read_output& request) const {
    return guest::read_output{request.process_id, request.after.value_or(0),
                              request.wait_ms.value_or(no_wait)};
  }
  call operator()(const v1::write_input& request) const {
    return guest::write_input{request.process_id, request.close == true};
  }
  call operator()(const v1::signal_process& request) const {
    return guest::send_signal{request.process_id, unix_signal_number(request.signal).value()};
  }
  call operator()(const v1::resize_terminal& request) const {
    return guest::resize{request.process_id, {request.cols, request.rows}};
  }
};

} // namespace

sandbox_job job_for(v1::request& request, const job_context& given) {
  sandbox_job job{.hold = given.details.hold, .timeout = given.details.timeout};
  std::visit(
      [&]<class Request>(Request& body) {
        if constexpr (spec<Request>.in_sandbox != sandbox_work::none) {
          job.call = guest_call_for{given}(body);
          if constexpr (requires { body.user; })
            job.user = body.user;
          if constexpr (requires { body.content; })
            job.input = std::move(body.content);
          if constexpr (for_interpreter<Request>)
            job.interpreter = {std::move(body), env_in(given),
                               given.terms.sandbox->code_as_root == true};
          // One with a nonce may be served again.
          if constexpr (std::same_as<Request, v1::exec>)
            if (!given.details.joins)
              job.input = body.nonce ? body.stdin_ : std::move(body.stdin_);
        }
      },
      request);
  return job;
}

} // namespace curfew
