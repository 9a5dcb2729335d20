// How each call is made of a guest, and what the guest's answer becomes for the caller. Each throws
// `problem_error`, `failure` or `guest::violation`.

#pragma once

#include "app/adapters/sandbox/sandbox.hpp"
#include "messages/errors.hpp"

namespace curfew::sandboxes {

/// Gives the server its end of the transfer, and returns the other.
local_socket begin_transfer(transfer& bytes, const asio::any_io_executor& thread);

struct call_context {
  sandbox& box;
  sandbox_job& job;
  sandbox_result& result;
  /// Once set, the call counts as activity even if it fails.
  bool is_under_way = false;

  /// Of the guest that serves the job. An id's first digit is that of the guest which has given it.
  [[nodiscard]] task<std::size_t> guest_number() const;
  /// Sends the job's call there.
  [[nodiscard]] task<std::unique_ptr<channel>> open(duration waits = {}) const;

  local_socket begin_transfer(const asio::any_io_executor& thread);

  /// Puts how a command has ended into the result.
  task<> note(guest::ending& ending, std::size_t guest) const;
  /// Has each guest in turn asked for a command, until one does not say `not_found`.
  [[nodiscard]] task<v1::reply> search(std::function<task<v1::reply>(std::size_t)> ask) const;
};

bool is_about_process(const guest::call& wanted);

task<v1::reply> serve_job(call_context& call);

task<v1::reply> serve(call_context& call, const guest::run& wanted);
task<v1::reply> serve(call_context& call, const guest::join& wanted);
task<v1::reply> serve(call_context& call, const guest::kill_commands& wanted);
task<v1::reply> serve(call_context& call, guest::start& wanted);
task<v1::reply> serve(call_context& call, const guest::list_processes& wanted);
task<v1::reply> serve(call_context& call, const guest::await_exit& wanted);
task<v1::reply> serve(call_context& call, const guest::read_output& wanted);
task<v1::reply> serve(call_context& call, guest::write_input& wanted);
task<v1::reply> serve(call_context& call, const guest::list_directory& wanted);
task<v1::reply> serve(call_context& call, const guest::stat_path& wanted);
task<v1::reply> serve(call_context& call, const guest::describe_user& wanted);
task<v1::reply> serve(call_context& call, guest::watch& wanted);
task<v1::reply> serve(call_context& call, const guest::read_changes& wanted);
task<v1::reply> serve(call_context& call, const guest::read_file& wanted);
task<v1::reply> serve(call_context& call, const guest::pack& wanted);
task<v1::reply> serve(call_context& call, const guest::connect_port& wanted);
task<v1::reply> serve(call_context& call, const guest::connect_interpreter& wanted);
task<v1::reply> serve(call_context& call, const guest::edit_file& wanted);
/// For `write_file` and `unpack`.
task<v1::reply> upload(call_context& call);

/// A sandbox's clock and its files' times may be anything. This is one that a reply can carry.
inline v1::instant plausible(v1::instant time) {
  using namespace std::chrono;
  return std::clamp<v1::instant>(time, sys_days{year{1} / 1 / 1}, sys_days{year{9999} / 12 / 31});
}

} // namespace curfew::sandboxes
