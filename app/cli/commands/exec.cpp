#include "app/cli/client/duration_flag.hpp"
#include "app/cli/client/listing.hpp"
#include "app/cli/client/pairs.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/cli/exec/raw_terminal.hpp"
#include "app/cli/exec/remote_process.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"

#include <fmt/format.h>

#include <thread>

namespace curfew::commands {
namespace {

boost::json::object process_for(const exec_options& options) {
  // So that a slow reader, such as a pager, holds the command up and loses nothing.
  constexpr std::int64_t reader_timeout_ms = 600'000;
  boost::json::object variables;
  if (const auto* kind = std::getenv("TERM"); kind != nullptr && options.terminal)
    variables["TERM"] = printable(kind);
  for (const auto& [name, value] : cli::pairs_in("--env", options.env))
    variables[name] = value;
  boost::json::object wanted{
      {"command", boost::json::array(options.command.begin(), options.command.end())},
      {"env", std::move(variables)},
      {"stdin", options.interactive},
      {"nonce", cli::make_nonce()},
      {"reader_timeout_ms", reader_timeout_ms}};
  if (options.terminal)
    wanted["pty"] = cli::terminal_size();
  if (options.cwd)
    wanted["cwd"] = *options.cwd;
  if (options.user)
    wanted["user"] = *options.user;
  if (options.timeout)
    wanted["timeout_ms"] = cli::span_of("--timeout", *options.timeout) / v1::milliseconds{1};
  return wanted;
}

int run_in_sandbox(const exec_options& options, const boost::json::object& wanted) {
  cli::api daemon{options.url};
  const auto processes = fmt::format("/v1/sessions/{}/processes",
                                     http::escaped(cli::whole_session_id(daemon, options.id)));
  cli::remote_process::hold_signals();
  const auto path =
      processes + '/' + cli::plain(daemon.require("POST", processes, wanted).at("id"));
  const auto in_background = [&](void (cli::remote_process::*work)()) {
    std::thread{work, std::make_shared<cli::remote_process>(options.url, path)}.detach();
  };
  std::optional<cli::raw_terminal> keys;
  if (options.terminal && options.interactive)
    keys.emplace();
  in_background(&cli::remote_process::pass_signals);
  if (options.interactive)
    in_background(&cli::remote_process::pass_input);
  return cli::remote_process{options.url, path}.follow_output();
}

} // namespace

int exec(const exec_options& options) {
  int code = 125;
  const auto wanted = process_for(options);
  try {
    code = run_in_sandbox(options, wanted);
  } catch (const cli::command_error& error) {
    cli::say(error.what());
  }
  // The other threads may be amid a request.
  std::_Exit(code);
}

} // namespace curfew::commands
