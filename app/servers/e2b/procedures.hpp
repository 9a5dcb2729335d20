// What the SDK asks of a sandbox. Each answers its call, or throws `problem_error`.

#pragma once

#include "app/servers/e2b/sandbox_call.hpp"

namespace curfew::e2b {

task<> check_health(sandbox_call& call);
task<> start_process(sandbox_call& call);
task<> connect_to_process(sandbox_call& call);
task<> list_processes(sandbox_call& call);
task<> send_input(sandbox_call& call);
task<> stream_input(sandbox_call& call);
task<> close_input(sandbox_call& call);
task<> send_signal(sandbox_call& call);
task<> resize_terminal(sandbox_call& call);

task<> execute_code(sandbox_call& call);
task<> create_context(sandbox_call& call);
task<> list_contexts(sandbox_call& call);
task<> restart_context(sandbox_call& call);
task<> delete_context(sandbox_call& call);

task<> download(sandbox_call& call);
task<> upload(sandbox_call& call);

/// What the SDK knows of the entry at an absolute path.
task<boost::json::object> entry_at(sandbox_call& call, std::string path);

task<> stat_path(sandbox_call& call);
task<> make_directory(sandbox_call& call);
task<> move_path(sandbox_call& call);
task<> list_directory(sandbox_call& call);
task<> remove_path(sandbox_call& call);

task<> watch_directory(sandbox_call& call);
task<> create_watcher(sandbox_call& call);
task<> read_watcher(sandbox_call& call);
task<> remove_watcher(sandbox_call& call);

} // namespace curfew::e2b
