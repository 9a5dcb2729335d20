// What E2B's snapshots, forks and templates share.

#pragma once

#include "app/servers/e2b/control_call.hpp"
#include "messages/snapshot.hpp"

namespace curfew::e2b {

/// A template keeps its ready command in this variable of its image.
constexpr std::string_view ready_variable = "CURFEW_READY_COMMAND";

/// A snapshot's name for each tag. The template's name may have one too. Throws `problem_error`.
std::vector<std::string> names_for(const control_call& call, const std::string& name,
                                   const std::vector<std::string>& tags);

std::string tag_in(const std::string& name);

/// As E2B runs a command.
inline std::vector<std::string> in_shell(const std::string& script) {
  return {"/bin/bash", "-l", "-c", script};
}

/// Runs a ready command once, and pauses briefly if it fails.
task<bool> succeeds(calls::service_client& service, v1::start_process probe,
                    steady::time_point give_up);

/// E2B copies a sandbox with its processes. This does where the sandbox's engine can, and leaves in
/// the request whether it has.
template <class Request>
task<v1::reply_to<Request>> with_memory_if_possible(calls::service_client& service,
                                                    Request& wanted) {
  wanted.memory = true;
  try {
    co_return co_await service.ask(wanted);
  } catch (const problem_error& refused) {
    if (refused.problem.code != errors::not_supported.code && refused.problem.field != "memory")
      throw;
  }
  wanted.memory = false;
  co_return co_await service.ask(wanted);
}

} // namespace curfew::e2b
