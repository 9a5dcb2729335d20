#include "app/cli/arguments/subcommands.hpp"
#include "app/cli/client/exit_codes.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"
#include "app/formats/text/suggest.hpp"
#include "messages/errors.hpp"
#include "messages/version.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <iostream>

namespace {

namespace cli = curfew::cli;
using namespace std::string_view_literals;

constexpr auto overview = R"(Examples:
  sudo curfew up
  curfew serve
  curfew sessions list --agent scout
  curfew run --lease nightly -- ./report.sh

`curfew COMMAND --help` tells more.

Exit codes: 0 done, 1 failed or refused, 2 bad arguments or input, 3 no daemon is serving,
4 no such session. `run` and `exec` pass on their command's.)";

class command_line {
public:
  command_line() {
    app_.set_version_flag("--version", "curfew " + std::string{curfew::version});
    app_.require_subcommand(0, 1)->footer(overview);
    app_.get_formatter()->column_width(26);
    cli::subcommands top{app_, code_};
    add_up(top);
    add_serve(top);
    add_engine(top);
    add_check_config(top);
    add_status(top);
    add_sessions(top);
    add_snapshots(top);
    add_templates(top);
    add_tenants(top);
    add_keys(top);
    add_secrets(top);
    add_usage(top);
    add_leases(top);
    add_cleanups(top);
    add_events(top);
    add_run(top, after_dashes_);
    add_exec(top, after_dashes_);
    add_cp(top);
    add_engines(top);
    add_images(top);
    add_mcp(top);
    add_import(top);
    add_backup(top);
    add_restore(top);
    add_verify(top);
    add_recover(top);
    add_script(top);
  }

  int run(int argc, char** argv) {
    std::string help = "--help";
    if (argc > 1 && argv[1] == "help"sv) {
      argc = static_cast<int>(std::find(argv, argv + argc, "--"sv) - argv);
      std::rotate(argv + 1, argv + 2, argv + argc);
      argv[argc - 1] = help.data();
    }
    // CLI11 must not see the command to run: it would take "[a,b]" for a list.
    auto** const end = argv + argc;
    const bool runs = argc > 1 && (argv[1] == "run"sv || argv[1] == "exec"sv);
    auto** const dashes = runs ? std::find(argv, end, "--"sv) : end;
    after_dashes_.assign(dashes == end ? end : dashes + 1, end);
    try {
      app_.parse(static_cast<int>(dashes - argv), argv);
    } catch (const CLI::Success& asked) {
      return app_.exit(asked);
    } catch (const CLI::ParseError& error) {
      throw curfew::input_error{explain(error)};
    }
    if (!code_)
      std::cerr << app_.help();
    return code_.value_or(cli::bad_input);
  }

private:
  [[nodiscard]] std::string explain(const CLI::ParseError& error) const {
    const auto* reached = &app_;
    auto words = app_.get_name();
    while (!reached->get_subcommands().empty()) {
      reached = reached->get_subcommands().front();
      words += ' ' + reached->get_name();
    }
    std::string cause = error.what();
    if (const auto extras = reached->remaining(); !extras.empty()) {
      const auto& word = extras.front();
      const auto known = word.starts_with('-') ? flags_of(*reached) : subcommands_of(*reached);
      cause =
          "unexpected \"" + word + '"' + (known.empty() ? "" : "; " + curfew::suggest(word, known));
    }
    return curfew::printable(cause) + "\nSee `" + words + " --help`.";
  }

  static std::vector<std::string> flags_of(const CLI::App& command) {
    std::vector<std::string> names;
    for (const auto* option : command.get_options())
      if (option->nonpositional())
        names.push_back(option->get_name());
    return names;
  }

  static std::vector<std::string> subcommands_of(const CLI::App& command) {
    std::vector<std::string> names;
    for (const auto* one : command.get_subcommands({}))
      names.push_back(one->get_name());
    return names;
  }

  CLI::App app_{"Sessions that end on time, survive crashes, and clean up after themselves",
                "curfew"};
  std::vector<std::string> after_dashes_;
  /// Once a command has run.
  std::optional<int> code_;
};

/// Otherwise a connection or a file could take the place of a closed one, and get what is meant for
/// the user. Using one still fails, and a child still finds it closed.
void occupy_standard_descriptors() {
  for (const auto standard : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO})
    if (::fcntl(standard, F_GETFD) < 0)
      ::open("/dev/null", (standard == STDIN_FILENO ? O_WRONLY : O_RDONLY) | O_CLOEXEC);
}

int fail(const std::exception& error, cli::exit_code code) {
  std::cerr << "curfew: " << error.what() << '\n';
  return code;
}

} // namespace

int main(int argc, char** argv) {
  // If it was ignored when this process started, no child's exit code could be read.
  static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
  occupy_standard_descriptors();
  try {
    return command_line{}.run(argc, argv);
  } catch (const curfew::input_error& error) {
    return fail(error, cli::bad_input);
  } catch (const curfew::problem_error& refused) {
    return fail(curfew::input_error{curfew::printable(refused.problem.detail)}, cli::bad_input);
  } catch (const cli::command_error& error) {
    return fail(error, error.code);
  } catch (const std::exception& error) {
    return fail(error, cli::failed);
  }
}
