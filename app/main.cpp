#include "app/commands/commands.hpp"
#include "app/text/input_error.hpp"
#include "messages/version.hpp"

#include <CLI/CLI.hpp>

#include <csignal>
#include <iostream>

namespace {

namespace commands = curfew::commands;
using namespace std::string_view_literals;

constexpr int exit_bad_input = 2;

void add_serve(CLI::App& app, int& status) {
  auto options = std::make_shared<commands::serve_options>();
  auto* command = app.add_subcommand("serve", "Run the daemon; it needs no configuration");
  command->add_option("--config", options->config, "TOML settings")->type_name("FILE");
  command->add_option("--data-dir", options->data_dir, "Where the store is (curfew-data)")
      ->type_name("DIR");
  command->add_option("--listen", options->listen, "HTTP address (127.0.0.1:7411)")
      ->type_name("HOST:PORT");
  command->add_option("--caf-listen", options->caf_listen, "CAF address, or off (127.0.0.1:7412)")
      ->type_name("HOST:PORT");
  command->callback([&status, options] { status = commands::serve(*options); });
}

void add_check_config(CLI::App& app, int& status) {
  auto file = std::make_shared<std::string>();
  auto* command =
      app.add_subcommand("check-config", "Check a configuration and print the effective settings");
  command->add_option("FILE", *file, "TOML settings")->required();
  command->callback([&status, file] { status = commands::check_config(*file); });
}

void add_script(CLI::App& app, int& status) {
  auto options = std::make_shared<commands::script_options>();
  auto* command =
      app.add_subcommand("script", "Play a script of requests, on a virtual clock or on a daemon");
  command->add_option("FILE", options->file, "The script")->required();
  auto* config =
      command->add_option("--config", options->config, "TOML settings")->type_name("FILE");
  command->add_option("--connect", options->connect, "A daemon's CAF address")
      ->type_name("HOST:PORT")
      ->excludes(config);
  command->callback([&status, options] { status = commands::script(*options); });
}

void add_url(CLI::App& command, std::string& url) {
  command.add_option("--url", url, "The daemon, or a cluster's nodes with commas (" + url + ")")
      ->type_name("URL")
      ->envname("CURFEW_URL");
}

void add_events(CLI::App& app, int& status) {
  auto options = std::make_shared<commands::events_options>();
  auto* command = app.add_subcommand("events", "Print the event feed");
  command->add_flag("-f,--follow", options->follow, "Wait for more, also through restarts");
  command->add_option("--after", options->after, "Start after this event")->type_name("SEQ");
  command->add_flag("--json", options->json, "One JSON object a line");
  add_url(*command, options->url);
  command->callback([&status, options] { status = commands::events(*options); });
}

void add_import(CLI::App& app, int& status) {
  auto options = std::make_shared<commands::import_options>();
  auto* command =
      app.add_subcommand("import", "Load items or signals from JSON Lines, JSON or CSV");
  command->add_option("FILE", options->file, "The file, or - for standard input")->required();
  command->add_option("--rename", options->renames, "Read a column as another field; repeatable")
      ->type_name("FROM=TO")
      ->allow_extra_args(false);
  command->add_option("--ignore", options->ignored, "Leave a column out; repeatable")
      ->type_name("NAME")
      ->allow_extra_args(false);
  command->add_option("--encoding", options->encoding, "Such as windows-1252 (UTF-8)")
      ->type_name("NAME");
  command->add_option("--date-order", options->date_order, "For dates such as 01/02/2030")
      ->check(CLI::IsMember({"dmy", "mdy"}));
  command->add_option("--from-row", options->from_row, "Pass over the rows before this one")
      ->type_name("N");
  command->add_flag("--skip-bad", options->skip_bad,
                    "Report bad rows and go on, instead of stopping");
  command->add_flag("--json", options->json, "Print the outcome as JSON");
  add_url(*command, options->url);
  command->callback([&status, options] { status = commands::import_file(*options); });
}

void add_backup(CLI::App& app, int& status) {
  auto options = std::make_shared<commands::backup_options>();
  auto* command = app.add_subcommand("backup", "Save a running daemon's store in a file");
  command->add_option("FILE", options->file, "The backup to write")->required();
  command->add_flag("--json", options->json, "Print the outcome as JSON");
  add_url(*command, options->url);
  command->callback([&status, options] { status = commands::backup(*options); });
}

void add_restore(CLI::App& app, int& status) {
  auto options = std::make_shared<commands::restore_options>();
  auto* command = app.add_subcommand("restore", "Make a new data directory from a backup");
  command->add_option("FILE", options->file, "The backup")->required();
  command->add_option("--data-dir", options->data_dir, "Where the store goes (curfew-data)")
      ->type_name("DIR");
  command->add_option("--config", options->config, "TOML settings, for their data_dir")
      ->type_name("FILE");
  command->add_flag("--json", options->json, "Print the outcome as JSON");
  command->callback([&status, options] { status = commands::restore(*options); });
}

void add_run(CLI::App& app, int& status, std::vector<std::string> words) {
  auto options = std::make_shared<commands::run_options>();
  options->command = std::move(words);
  auto* command =
      app.add_subcommand("run", "Run a command inside a session: run [OPTIONS] -- COMMAND...");
  command->add_option("--policy", options->policy, "The session's policy (default)")
      ->type_name("NAME");
  command->add_option("--agent", options->agent, "Its agent_id (the command's name)")
      ->type_name("ID");
  command->add_option("--resource", options->resources, "To be removed when it ends; repeatable")
      ->type_name("KIND:ID")
      ->allow_extra_args(false);
  auto* lease = command->add_option("--lease", options->lease, "Hold this lease while it runs")
                    ->type_name("KEY");
  command->add_option("--namespace", options->lease_namespace, "The lease's namespace (default)")
      ->type_name("NAME")
      ->needs(lease);
  command->add_option("--ttl", options->lease_ttl, "The lease's time to live (15s)")
      ->type_name("DURATION")
      ->needs(lease);
  command->add_option("--wait", options->lease_wait, "How long to wait for it (for ever)")
      ->type_name("DURATION")
      ->needs(lease);
  command->add_option("--grace", options->grace, "From SIGTERM to SIGKILL when it ends (5s)")
      ->type_name("DURATION");
  add_url(*command, options->url);
  command->allow_extras()->callback([&status, options, command] {
    if (const auto extras = command->remaining(); !extras.empty() || options->command.empty())
      throw curfew::input_error{(extras.empty() ? "" : "unexpected \"" + extras.front() + "\"; ") +
                                "the form is: curfew run [OPTIONS] -- COMMAND..."};
    status = commands::run(*options);
  });
}

int run(int argc, char** argv) {
  CLI::App app{"Sessions that end on time, survive crashes, and clean up after themselves",
               "curfew"};
  app.set_version_flag("--version", "curfew " + std::string{curfew::version});
  app.require_subcommand(0, 1);
  int status = exit_bad_input;
  add_serve(app, status);
  add_check_config(app, status);
  add_script(app, status);
  add_events(app, status);
  add_import(app, status);
  add_backup(app, status);
  add_restore(app, status);
  // CLI11 must not see the command to run: it would take "[a,b]" for a list.
  auto** const end = argv + argc;
  auto** const dashes = argc > 1 && argv[1] == "run"sv ? std::find(argv, end, "--"sv) : end;
  add_run(app, status, {dashes == end ? end : dashes + 1, end});
  try {
    app.parse(static_cast<int>(dashes - argv), argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? EXIT_SUCCESS : exit_bad_input;
  }
  if (app.get_subcommands().empty())
    std::cerr << app.help();
  return status;
}

} // namespace

int main(int argc, char** argv) {
  // If it was ignored when this process started, no child's exit code could be read.
  static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
  try {
    return run(argc, argv);
  } catch (const curfew::input_error& error) {
    std::cerr << "curfew: " << error.what() << '\n';
    return exit_bad_input;
  } catch (const std::exception& error) {
    std::cerr << "curfew: " << error.what() << '\n';
    return EXIT_FAILURE;
  }
}
