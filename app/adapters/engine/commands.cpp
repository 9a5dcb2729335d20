#include "app/adapters/engine/commands.hpp"

#include "app/adapters/engine/demultiplexer.hpp"
#include "app/formats/text/printable.hpp"

#include <fmt/format.h>

#include <thread>

namespace curfew::engine {
namespace {

using namespace std::chrono_literals;
using boost::json::array;
using boost::json::object;
using steady = std::chrono::steady_clock;

constexpr std::string_view marker = "CURFEW_EXEC_ID";

/// As a shell reports SIGKILL.
constexpr std::uint64_t killed = 137;

/// The API cannot signal a command, and knows only the host's number for its process. So this finds
/// the processes that have inherited the marker, and kills all in their sessions. It uses only
/// built-ins, since the command may have taken nearly every process that the container may have.
/// With "$2", it also takes every command that has no marker at all.
constexpr std::string_view kill_script = R"sh(
exec 2>/dev/null
mark=$1 unmarked=$2 sessions=' '
look_at() {
  read -r stat <"$1/stat" && set -- ${stat##*) } && [ "$1" != Z ] && parent=$2 session=$4
}
for round in 1 2 3 4 5 6 7 8; do
  for process in /proc/[0-9]*; do
    look_at "$process" && [ "$session" != 1 ] || continue
    case $sessions in *" $session "*) continue ;; esac
    variables=
    while IFS= read -r line || [ -n "$line" ]; do variables=$variables$line line=; done <"$process/environ"
    case $variables in
      *"$mark"*) ;;
      *"${mark%=*}="*) continue ;;
      *) [ -n "$unmarked" ] && [ "$parent" = 0 ] || continue ;;
    esac
    sessions="$sessions$session "
    kill -9 "-$session"
  done
  found=
  for process in /proc/[0-9]*; do
    look_at "$process" || continue
    case $sessions in *" $session "*) kill -9 "${process#/proc/}"; found=yes ;; esac
  done
  [ -n "$found" ] || break
done
exit 0
)sh";

/// The script shares the command's processors, and may get too little of them.
constexpr duration time_for_kill_script = 3s;

/// One command, as the engine knows it.
class execution {
public:
  execution(container& inside, object definition, std::size_t limit)
      : inside_{inside}, streams_{limit} {
    definition["AttachStdout"] = definition["AttachStderr"] = true;
    const auto answer = inside.api().call("POST", inside.path("/exec"), definition);
    if (!answer.succeeded())
      inside.require_running();
    path_ = "/exec/" +
            http::escaped(text_at(answer.require_success("prepare the command").json(), "/Id"));
  }

  /// Returns when the output ends, or `go_on` says no.
  void run(duration timeout, std::function<bool()> go_on) {
    inside_.api()
        .send({.method = "POST",
               .url = path_ + "/start",
               .body = R"({"Detach":false,"Tty":false})",
               .timeout = timeout,
               .on_body = [this](std::string_view piece) { streams_.feed(piece); },
               .go_on = std::move(go_on)})
        .require_success("run the command");
  }

  /// With what has come so far.
  [[nodiscard]] v1::exec_result result(std::optional<std::uint64_t> code) const {
    return {code.value_or(killed), streams_.output, streams_.errors, false, streams_.truncated};
  }

  /// Nothing while it runs.
  std::optional<std::uint64_t> exit_code() {
    const auto state =
        inside_.api().call("GET", path_ + "/json").require_success("inspect the command").json();
    const auto* code = value_at(state, "/ExitCode").if_int64();
    if (code == nullptr || value_at(state, "/Running") == true)
      return std::nullopt;
    return static_cast<std::uint8_t>(*code);
  }

private:
  container& inside_;
  std::string path_;
  demultiplexer streams_;
};

/// Lets a command run until it must stop, and then kills it: twice, in case it had not started yet
/// or has no marker.
class watchdog {
public:
  watchdog(container& inside, const operation_id& id, time_limit timeout,
           const std::function<bool()>& wanted)
      : inside_{inside}, id_{id}, wanted_{wanted},
        deadline_{timeout ? steady::now() + *timeout : steady::time_point::max()} {}

  /// False once killing has not helped.
  bool look() {
    const auto now = steady::now();
    if (kills_ == 0)
      timed_out_ = now >= deadline_;
    if (now < deadline_ && (kills_ > 0 || wanted_()))
      return true;
    if (kills_++ >= 2)
      return false;
    // The command's own connection is busy.
    engine_api api{inside_.api().settings(), inside_.api().stop_token()};
    auto same = inside_.through(api);
    restarted_ = stop_command(same, id_, kills_ == 1 ? reach::marked : reach::also_unmarked) ==
                 means::restart;
    deadline_ = steady::now() + 500ms;
    return !restarted_;
  }

  [[nodiscard]] bool has_killed() const { return kills_ > 0; }
  [[nodiscard]] bool has_restarted() const { return restarted_; }
  [[nodiscard]] bool timed_out() const { return timed_out_; }

private:
  container& inside_;
  operation_id id_;
  const std::function<bool()>& wanted_;
  steady::time_point deadline_;
  int kills_ = 0;
  bool timed_out_ = false;
  bool restarted_ = false;
};

object definition_of(const v1::exec& request, const operation_id& id) {
  array environment;
  for (const auto& [name, value] : request.env)
    if (name != marker)
      environment.emplace_back(fmt::format("{}={}", name, value));
  environment.emplace_back(fmt::format("{}={}", marker, id.text()));
  object definition{{"Cmd", array(request.command.begin(), request.command.end())},
                    {"Env", std::move(environment)}};
  if (request.cwd)
    definition["WorkingDir"] = *request.cwd;
  return definition;
}

/// The output can end first: a moment before the engine has the code, or long before if the
/// command has closed it. Nothing if `go_on` says no.
std::optional<std::uint64_t> await_exit(execution& command, const std::function<bool()>& go_on) {
  for (duration pause = 2ms;; pause = std::min<duration>(2 * pause, 200ms)) {
    if (const auto code = command.exit_code())
      return code;
    if (!go_on())
      return std::nullopt;
    std::this_thread::sleep_for(pause);
  }
}

v1::exec_result run_script_for(duration timeout, container& inside, std::string_view script,
                               const std::vector<std::string>& arguments, std::size_t limit) {
  array words{"sh", "-c", script, "sh"};
  words.insert(words.end(), arguments.begin(), arguments.end());
  execution command{
      inside, {{"Cmd", std::move(words)}, {"Env", array{fmt::format("{}=own", marker)}}}, limit};
  command.run(timeout, nullptr);
  return command.result(
      await_exit(command, [end = steady::now() + timeout] { return steady::now() < end; }));
}

} // namespace

v1::exec_result run_command(container& inside, const v1::exec& request, const operation_id& id,
                            time_limit timeout, const std::function<bool()>& wanted) {
  execution command{inside, definition_of(request, id), max_output_bytes};
  if (!wanted())
    throw failure{"the client has gone"};
  watchdog guard{inside, id, timeout, wanted};
  const auto go_on = [&] { return guard.look(); };
  std::optional<std::uint64_t> code;
  try {
    command.run(longest_duration, go_on);
    code = guard.has_restarted() ? killed : await_exit(command, go_on);
    if (!code && !guard.has_restarted())
      inside.restart();
  } catch (const failure& error) {
    // A restart breaks the connection too, and leaves nothing running.
    if (!guard.has_restarted())
      throw lost_command{error.what()};
  }
  // If it died with its container, Docker takes a moment longer to know that.
  if (code == killed && !guard.has_killed())
    std::this_thread::sleep_for(300ms);
  if (code > 128U && !guard.has_killed())
    inside.require_running();
  auto result = command.result(code);
  result.stdout_ = as_utf8(result.stdout_);
  result.stderr_ = as_utf8(result.stderr_);
  result.timed_out = guard.timed_out();
  return result;
}

v1::exec_result run_script(container& inside, std::string_view script,
                           const std::vector<std::string>& arguments, std::size_t limit) {
  return run_script_for(inside.api().settings().timeout, inside, script, arguments, limit);
}

means stop_command(container& inside, const operation_id& id, reach which) {
  try {
    const std::vector<std::string> arguments{fmt::format("{}={}", marker, id.text()),
                                             which == reach::marked ? "" : "yes"};
    if (run_script_for(time_for_kill_script, inside, kill_script, arguments, max_output_bytes)
            .exit_code == 0)
      return means::script;
  } catch (const failure&) {
    inside.require_running();
  }
  // There is no room for the script.
  inside.restart();
  return means::restart;
}

} // namespace curfew::engine
