#include "app/cli/exec/remote_process.hpp"

#include "app/cli/client/signals.hpp"
#include "app/cli/exec/raw_terminal.hpp"
#include "app/posix/descriptor.hpp"
#include "messages/base64.hpp"
#include "messages/unix_signals.hpp"

#include <fmt/format.h>

#include <poll.h>

#include <thread>

namespace curfew::cli {
namespace {

constexpr duration time_for_restart = std::chrono::seconds{30};

sigset_t passed_signals() {
  sigset_t result{};
  sigemptyset(&result);
  for (const auto number : relayed_signals)
    if (!is_ignored(number))
      sigaddset(&result, number);
  sigaddset(&result, SIGWINCH);
  return result;
}

/// Empty at its end.
std::string read_standard_input() {
  std::string bytes(std::size_t{256} << 10U, '\0');
  for (pollfd input{STDIN_FILENO, POLLIN, 0};; ::poll(&input, 1, -1))
    if (const auto count = ::read(STDIN_FILENO, bytes.data(), bytes.size());
        count >= 0 || (errno != EINTR && errno != EAGAIN))
      return bytes.substr(0, std::max<ssize_t>(count, 0));
}

} // namespace

void remote_process::hold_signals() {
  auto held = passed_signals();
  sigaddset(&held, SIGPIPE);
  ::pthread_sigmask(SIG_BLOCK, &held, nullptr);
}

int remote_process::follow_output() {
  constexpr int broken_pipe = 128 + SIGPIPE;
  for (std::string after = "0";;) {
    const auto page = read(fmt::format("/output?after={}&wait_ms=5000", after));
    if (const auto dropped = plain(page.at("dropped_bytes")); dropped != "0")
      say(fmt::format("{} bytes of the output were dropped here", dropped));
    for (const auto& chunk : page.at("chunks").as_array())
      if (!write_all(chunk.at("stream") == "stderr" ? STDERR_FILENO : STDOUT_FILENO,
                     from_base64(plain(chunk.at("data"))).value_or(""))) {
        signal("KILL");
        return broken_pipe;
      }
    if (page.at("exited") == true)
      break;
    after = plain(page.at("next"));
  }
  const auto ended = read("");
  if (ended.at("timed_out") == true)
    say("the command was killed at its timeout");
  if (ended.at("out_of_memory") == true)
    say("the command was killed, since the sandbox ran out of memory");
  return ended.at("exit_code").to_number<int>();
}

void remote_process::pass_input() {
  for (bool has_ended = false; !has_ended;) {
    const auto bytes = read_standard_input();
    has_ended = bytes.empty();
    const auto path = path_ + (has_ended ? "/input?close=true" : "/input");
    const auto answer = write(path, bytes);
    if (answer.succeeded())
      continue;
    // With a gap in its input, the command must not take the rest for the whole.
    if (answer.failure().find("has exited") == std::string::npos && answer.status != 410) {
      say("the command is killed, since its input broke off: " + answer.failure());
      signal("KILL");
    }
    return;
  }
}

void remote_process::pass_signals() {
  const auto awaited = passed_signals();
  for (int number = 0, stops = 0;;) {
    ::sigwait(&awaited, &number);
    stops += number == SIGINT || number == SIGTERM || number == SIGHUP ? 1 : 0;
    if (number == SIGWINCH)
      daemon_.call("POST", path_ + "/resize", time_for_restart, terminal_size());
    else
      signal(stops >= 3 ? "KILL" : unix_signal_names.at(number - 1));
  }
}

api_response remote_process::write(const std::string& path, std::string bytes) {
  for (;; std::this_thread::sleep_for(std::chrono::milliseconds{100})) {
    auto answer = daemon_.send("POST", path, longest_duration, bytes);
    if (const auto* taken = answer.body.if_contains("bytes_taken"))
      bytes.erase(0, taken->to_number<std::size_t>());
    else if (!answer.passing() || answer.in_doubt())
      return answer;
  }
}

boost::json::object remote_process::read(const std::string& rest) {
  return daemon_.insist("GET", path_ + rest, time_for_restart).require();
}

api_response remote_process::signal(std::string_view name) {
  return daemon_.insist("POST", path_ + "/signal", time_for_restart, {{"signal", name}});
}

} // namespace curfew::cli
