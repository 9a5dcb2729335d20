// Calls to the code interpreter, which the first of them starts.

#include "app/adapters/sandbox/calls.hpp"
#include "app/adapters/sandbox/guest_program.hpp"
#include "app/adapters/sandbox/interpreter_lines.hpp"
#include "app/formats/text/printable.hpp"

#include <fmt/format.h>

namespace curfew::sandboxes {
namespace {

/// For the interpreter or a kernel to start, and for a cell to heed its interrupt.
constexpr duration time_to_start = std::chrono::minutes{2};

/// /dev/shm is in no snapshot, and nobody cleans it.
constexpr std::string_view unpacking_script = R"(
import os, sys, tempfile
file, path = tempfile.mkstemp(".pyz", ".curfew-code-", "/dev/shm")
with open(file, "wb") as archive:
    archive.write(sys.stdin.buffer.read())
os.execv(sys.executable, [sys.executable, path])
)";

/// The command exits once the interpreter listens, or has found that another does.
task<> start_interpreter(call_context& call, std::shared_ptr<link> guest) {
  constexpr std::size_t most_shown = 2000;
  constexpr std::uint64_t lacks_program = 127;
  const guest::call starting{guest::run{{.words = {"python3", "-Ic", std::string{unpacking_script}},
                                         .env = call.job.interpreter.value().env,
                                         .mark = "code-" + call.job.hold.value().id.text()},
                                        true}};
  channel running{std::move(guest), starting, call.box.timeout(), time_to_start};
  running.send(std::string{interpreter_program()}, true);
  co_await running.expect();
  std::string complaint;
  while (const auto payload = co_await running.receive())
    if (complaint += guest::decode<guest::output>(*payload).bytes; complaint.size() > most_shown)
      complaint.erase(0, complaint.size() - most_shown);
  const auto code = guest::decode<guest::ending>(co_await running.finish()).exit_code;
  if (code == lacks_program)
    throw problem_error{errors::not_supported(
        "the code interpreter needs python3 with Jupyter's client and a kernel in the sandbox. Use "
        "the image curfew/code, or install them: pip install ipykernel, or on Debian apt-get "
        "install python3-ipykernel")};
  if (code != 0)
    throw problem_error{errors::sandbox_failed(fmt::format(
        "the code interpreter has not started, and exited with {}: {}", code, as_utf8(complaint)))};
}

task<std::unique_ptr<channel>> connect_to_interpreter(call_context& call) {
  std::optional<std::string> user;
  co_await call.box.guest(0);
  if (call.job.interpreter.value().as_root && call.box.has_sudo())
    user = "0";
  const auto number = co_await call.box.number_of(user);
  const auto guest = co_await call.box.guest(number);
  call.result.user = number == 0 ? as_utf8(call.box.own_user()) : "root";
  for (bool has_started = false;; has_started = true) {
    auto open = std::make_unique<channel>(guest, call.job.call, call.box.timeout());
    try {
      co_await open->expect();
      co_return open;
    } catch (const problem_error& refused) {
      if (has_started || refused.problem.code != errors::not_found.code)
        throw;
    }
    co_await start_interpreter(call, guest);
  }
}

class line_reader {
public:
  line_reader(channel& source, time_limit longest)
      : source_{source}, give_up_{longest ? steady::now() + *longest : steady::time_point::max()} {
    source_.set_timeout(longest);
  }

  /// With its line feed.
  task<std::string> next() {
    auto end = input_.find('\n', taken_);
    while (end == std::string::npos) {
      input_.erase(0, std::exchange(taken_, 0));
      if (input_.size() > max_interpreter_line || steady::now() > give_up_)
        throw guest::violation{"the code interpreter's answer has no end"};
      const auto piece = co_await source_.receive();
      if (!piece)
        throw problem_error{errors::sandbox_failed(
            "the code interpreter was killed, and the state of all its contexts is lost")};
      input_ += *piece;
      end = input_.find('\n', input_.size() - piece->size());
    }
    const auto start = std::exchange(taken_, end + 1);
    co_return input_.substr(start, taken_ - start);
  }

private:
  channel& source_;
  steady::time_point give_up_;
  std::string input_;
  std::size_t taken_ = 0;
};

/// A transfer gets the lines as they come.
task<v1::reply> follow_cell(call_context& call, line_reader& lines) {
  std::optional<local_socket> sink;
  call.is_under_way = true;
  if (call.job.transfer)
    sink = call.begin_transfer(co_await asio::this_coro::executor);
  execution_builder cell;
  for (bool is_over = false; !is_over;) {
    const auto line = co_await lines.next();
    const auto fields = read_interpreter_line(line);
    answer_in(fields);
    is_over = cell.add(fields, line.size());
    if (sink)
      co_await write_bytes(*sink, line);
  }
  auto result = cell.finish();
  if (result.timed_out)
    call.result.death = causes::timed_out("it was interrupted at its timeout");
  co_return result;
}

} // namespace

task<v1::reply> serve(call_context& call, const guest::connect_interpreter&) {
  const auto& wanted = call.job.interpreter.value();
  const bool is_cell = std::holds_alternative<v1::run_code>(wanted.request);
  const auto open = co_await connect_to_interpreter(call);
  call.result.was_sent = true;
  const auto timeout = is_cell ? call.job.timeout : time_limit{duration{}};
  open->send(line_for(wanted, is_cell ? timeout : std::nullopt), false);
  line_reader lines{*open, timeout ? time_limit{*timeout + time_to_start} : std::nullopt};
  auto reply = answer_in(read_interpreter_line(co_await lines.next()));
  if (is_cell)
    co_return co_await follow_cell(call, lines);
  const auto fits = [&]<class Request>(const Request&) {
    return std::holds_alternative<v1::reply_to<Request>>(reply);
  };
  if (!std::visit(fits, wanted.request))
    throw guest::violation{"the code interpreter has answered another question"};
  co_return reply;
}

} // namespace curfew::sandboxes
