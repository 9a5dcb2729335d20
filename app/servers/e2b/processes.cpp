#include "app/formats/http/envelopes.hpp"
#include "app/servers/e2b/procedures.hpp"
#include "messages/base64.hpp"

#include <csignal>

namespace curfew::e2b {
namespace {

using boost::json::array;
using boost::json::object;

/// For so long a process waits for a client that reads slowly, or has gone.
constexpr v1::milliseconds reader_timeout = std::chrono::seconds{10};

object process_event(std::string_view kind, object details) {
  return {{"event", object{{kind, std::move(details)}}}};
}

std::vector<object> events_in(const v1::output_page& page) {
  std::vector<object> events;
  const auto add = [&](std::string_view stream, std::string_view data) {
    events.push_back(process_event("data", {{stream, data}}));
  };
  if (page.dropped_bytes > 0)
    add("stderr", to_base64(fmt::format("curfew: {} bytes of the output were dropped here\n",
                                        page.dropped_bytes)));
  for (const auto& chunk : page.chunks)
    add(chunk.stream, chunk.data);
  if (events.empty())
    events.push_back(process_event("keepalive", {}));
  return events;
}

object start_of(const v1::process& started) {
  return process_event("start", {{"pid", started.pid}});
}

object end_of(const v1::process& ended) {
  if (ended.timed_out)
    throw problem_error{deadline_exceeded("the command was killed at its timeout")};
  const auto code = ended.exit_code.value_or(0);
  const auto status =
      fmt::format("exit status {}{}", code, ended.out_of_memory ? ", out of memory" : "");
  object details{{"exitCode", code}, {"exited", true}, {"status", status}};
  if (code != 0)
    details["error"] = status;
  return process_event("end", std::move(details));
}

/// With E2B it would have had the internet, and a refusal of TLS cannot carry its reason.
task<> explain_refusal(sandbox_call& call, v1::instant since) {
  const v1::list_history wanted{call.id, "egress", v1::must_be::page_size::most};
  const auto history = co_await call.service.ask(wanted);
  const auto refused = std::ranges::find_if(history.entries, [&](const v1::history_entry& one) {
    return one.allowed == false && one.at >= since;
  });
  if (refused == history.entries.end())
    co_return;
  const auto note = process_event(
      "data", {{"stderr", to_base64(fmt::format("curfew: {}\n", refused->reason.value_or("")))}});
  co_await call.answer(note);
}

/// At `give_up` the stream ends, and the process goes on.
task<> follow(sandbox_call& call, const v1::process& process, std::uint64_t after,
              steady::time_point give_up = steady::time_point::max()) {
  const auto began = std::chrono::floor<v1::milliseconds>(std::chrono::system_clock::now());
  const auto start = start_of(process);
  co_await call.answer(start);
  v1::read_output reading{call.id, process.id, after};
  const v1::get_process asking{call.id, process.id};
  std::optional<v1::process> ended;
  while (!ended) {
    reading.wait_ms = wait_until(give_up, "the connection");
    const auto page = co_await call.service.ask(reading);
    // Now, since the sandbox may forget the process before the client has read this page.
    if (page.exited)
      ended = co_await call.service.ask(asking);
    const auto events = events_in(page);
    co_await call.answer_each(events);
    reading.after = page.next;
  }
  if (ended->exit_code != 0U)
    co_await explain_refusal(call, began);
  const auto end = end_of(*ended);
  co_await call.answer(end);
}

task<std::vector<v1::process>> running_in(sandbox_call& call, bool or_exited = false) {
  const v1::list_processes wanted{call.id};
  auto listed = co_await call.service.ask(wanted);
  std::erase_if(listed.processes, [&](const v1::process& one) {
    return (one.exit_code && !or_exited) || one.command.empty();
  });
  co_return std::move(listed.processes);
}

/// `selector` is where in the request its pid is.
task<v1::process> selected(sandbox_call& call, const fields& given,
                           std::string_view selector = "/process/pid", bool or_exited = false) {
  const auto pid = given.number(selector);
  if (!pid)
    throw problem_error{not_supported("Curfew finds a process by its pid, and not by a tag")};
  auto running = co_await running_in(call, or_exited);
  // A pid can be given out again.
  std::ranges::reverse(running);
  const auto found = std::ranges::find(running, *pid, &v1::process::pid);
  if (found == running.end())
    throw problem_error{
        errors::not_found(fmt::format("no process with the pid {} is running", *pid))};
  co_return *found;
}

std::optional<v1::terminal_size> terminal_in(const fields& given) {
  if (given.find("/pty") == nullptr)
    return std::nullopt;
  return v1::terminal_size{given.number("/pty/size/cols").value_or(80),
                           given.number("/pty/size/rows").value_or(24)};
}

std::string input_in(const fields& given, const std::string& place) {
  auto bytes =
      from_base64(given.text(place + "/stdin").value_or(given.text(place + "/pty").value_or("")));
  if (!bytes)
    throw problem_error{errors::invalid_field("input", "is not base64")};
  return std::move(*bytes);
}

std::string signal_in(const fields& given) {
  const auto* found = given.find("/signal");
  if (found != nullptr && (*found == "SIGNAL_SIGKILL" || *found == SIGKILL))
    return "KILL";
  if (found != nullptr && (*found == "SIGNAL_SIGTERM" || *found == SIGTERM))
    return "TERM";
  throw problem_error{errors::invalid_field("signal", "must be SIGNAL_SIGTERM or SIGNAL_SIGKILL")};
}

object list_of(const std::vector<v1::process>& running) {
  array listed;
  for (const auto& one : running) {
    const object config{{"cmd", one.command.front()},
                        {"args", array(one.command.begin() + 1, one.command.end())}};
    listed.push_back(object{{"pid", one.pid}, {"config", config}});
  }
  return {{"processes", std::move(listed)}};
}

task<std::string> cwd_in(sandbox_call& call, const fields& given) {
  const auto wanted = given.text("/process/cwd").value_or("");
  if (wanted.empty())
    co_return co_await call.resolve(wanted);
  try {
    co_return co_await call.require_directory(wanted);
  } catch (const problem_error& refused) {
    if (refused.problem.code != errors::not_found.code)
      throw;
    throw problem_error{errors::invalid_field("cwd", refused.problem.detail)};
  }
}

} // namespace

task<> check_health(sandbox_call& call) {
  const v1::get_session wanted{call.id};
  const auto session = co_await call.service.ask(wanted);
  require_live_sandbox(session);
  if (is_paused(session))
    throw problem_error{errors::paused("the sandbox is paused")};
  call.client.respond({204});
}

task<> start_process(sandbox_call& call) {
  const auto given = co_await call.read();
  v1::start_process wanted{.session_id = call.id,
                           .command = given.list("/process/args"),
                           .env = given.map("/process/envs"),
                           .user = call.user,
                           .stdin_ = given.flag("/stdin").value_or(true),
                           .pty = terminal_in(given),
                           .timeout_ms = call.timeout(),
                           .reader_timeout_ms = reader_timeout,
                           .timeout_kills = "process"};
  wanted.command.insert(wanted.command.begin(), given.text("/process/cmd").value_or(""));
  wanted.cwd = co_await cwd_in(call, given);
  const auto started = co_await call.service.ask(wanted);
  co_await follow(call, started, 0);
}

/// As with E2B, what it has written so far is not sent again. One that has exited tells how.
task<> connect_to_process(sandbox_call& call) {
  const auto given = co_await call.read();
  const auto process = co_await selected(call, given, "/process/pid", /*or_exited=*/true);
  const v1::read_output so_far{call.id, process.id};
  const auto page = co_await call.service.ask(so_far);
  co_await follow(call, process, page.next, call.deadline());
}

task<> list_processes(sandbox_call& call) {
  co_await call.read();
  const auto listed = list_of(co_await running_in(call));
  co_await call.answer(listed);
}

task<> send_input(sandbox_call& call) {
  const auto given = co_await call.read(http::max_envelope_bytes);
  const auto process = co_await selected(call, given);
  const v1::write_input wanted{call.id, process.id, input_in(given, "/input")};
  co_await call.service.ask(wanted);
  co_await call.answer_with_nothing();
}

task<> stream_input(sandbox_call& call) {
  v1::write_input wanted{call.id};
  while (const auto given = co_await call.read_next()) {
    if (given->find("/start") != nullptr) {
      const auto process = co_await selected(call, *given, "/start/process/pid");
      wanted.process_id = process.id;
    }
    wanted.content = input_in(*given, "/data/input");
    if (!wanted.content.empty())
      co_await call.service.ask(wanted);
  }
  co_await call.answer_with_nothing();
}

task<> close_input(sandbox_call& call) {
  const auto given = co_await call.read();
  const auto process = co_await selected(call, given);
  const v1::write_input wanted{call.id, process.id, "", true};
  co_await call.service.ask(wanted);
  co_await call.answer_with_nothing();
}

task<> send_signal(sandbox_call& call) {
  const auto given = co_await call.read();
  const auto process = co_await selected(call, given);
  const v1::signal_process wanted{call.id, process.id, signal_in(given)};
  co_await call.service.ask(wanted);
  co_await call.answer_with_nothing();
}

task<> resize_terminal(sandbox_call& call) {
  const auto given = co_await call.read();
  const auto process = co_await selected(call, given);
  if (const auto size = terminal_in(given)) {
    const v1::resize_terminal wanted{call.id, process.id, size->cols, size->rows};
    co_await call.service.ask(wanted);
  }
  co_await call.answer_with_nothing();
}

} // namespace curfew::e2b
