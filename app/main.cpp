#include "app/cli/client/exit_codes.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"
#include "app/formats/text/suggest.hpp"
#include "messages/version.hpp"

#include <CLI/CLI.hpp>

#include <csignal>
#include <iostream>

namespace {

namespace cli = curfew::cli;
namespace commands = curfew::commands;
using namespace std::string_view_literals;

constexpr auto overview = R"(Examples:
  curfew serve
  curfew sessions list --agent scout
  curfew run --lease nightly -- ./report.sh

`curfew COMMAND --help` tells more.

Exit codes: 0 done, 1 failed or refused, 2 bad arguments or input, 3 no daemon is serving,
4 no such session. `run` passes on its command's.)";

/// A subcommand that is being declared, with the options that its function will get.
template <class Options>
struct declaration {
  CLI::App& command;
  Options& given;

  CLI::Option* option(const char* name, auto& target, const char* value,
                      const std::string& meaning) const {
    return command.add_option(name, target, meaning)->type_name(value)->allow_extra_args(false);
  }

  void json(const char* meaning = "Print JSON") const {
    command.add_flag("--json", given.json, meaning);
  }

  void directory(const char* meaning) const {
    option("--data-dir", given.data_dir, "DIR", meaning);
    option("--config", given.config, "FILE", "TOML settings, for their data_dir");
    json("Print the outcome as JSON");
  }

  void url() const {
    option("--url", given.url, "URL",
           "The daemon, or a cluster's nodes with commas (" + given.url + ")")
        ->envname("CURFEW_URL");
  }
};

class command_line {
public:
  command_line() {
    app_.set_version_flag("--version", "curfew " + std::string{curfew::version});
    app_.require_subcommand(0, 1)->footer(overview);
    app_.get_formatter()->column_width(26);
    add_serve();
    add_check_config();
    add_status();
    add_sessions();
    add_events();
    add_run();
    add_import();
    add_backup();
    add_restore();
    add_verify();
    add_recover();
    add_script();
  }

  int run(int argc, char** argv) {
    // CLI11 must not see the command to run: it would take "[a,b]" for a list.
    auto** const end = argv + argc;
    auto** const dashes = argc > 1 && argv[1] == "run"sv ? std::find(argv, end, "--"sv) : end;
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
  template <class Options>
  declaration<Options> declare(CLI::App& parent, const char* name, const char* purpose,
                               const char* examples, int (*action)(const Options&)) {
    auto options = std::make_shared<Options>();
    auto* command =
        parent.add_subcommand(name, purpose)->footer(std::string{"Examples:\n"} + examples);
    command->callback([this, action, options] { code_ = action(*options); });
    return {*command, *options};
  }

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

  void add_serve() {
    const auto it = declare(app_, "serve", "Run the daemon; it needs no configuration",
                            "  curfew serve\n"
                            "  curfew serve --config curfew.toml --listen 127.0.0.1:0",
                            commands::serve);
    it.option("--config", it.given.config, "FILE", "TOML settings");
    it.option("--data-dir", it.given.data_dir, "DIR", "Where the store is (curfew-data)");
    it.option("--listen", it.given.listen, "HOST:PORT", "HTTP address (127.0.0.1:7411)");
    it.option("--caf-listen", it.given.caf_listen, "HOST:PORT",
              "CAF address, or off (127.0.0.1:7412)");
  }

  void add_check_config() {
    const auto it =
        declare(app_, "check-config", "Check a configuration and print the effective settings",
                "  curfew check-config /etc/curfew/curfew.toml", commands::check_config);
    it.option("FILE", it.given, "", "TOML settings")->required();
  }

  void add_status() {
    const auto it = declare(app_, "status", "Report on a daemon",
                            "  curfew status\n"
                            "  curfew status --json | jq .wal_depth",
                            commands::status);
    it.json();
    it.url();
  }

  void add_sessions() {
    auto& sessions = *app_.add_subcommand("sessions", "List, show or close sessions");
    sessions.footer(
        "Examples:\n  curfew sessions list\n  curfew sessions show ID\n  curfew sessions close ID");

    const auto list =
        declare(sessions, "list", "List sessions, newest first",
                "  curfew sessions list --agent scout\n"
                "  curfew sessions list --state ended --all --json | jq -r .summary.reason",
                commands::list_sessions);
    list.option("--agent", list.given.agent, "ID", "Only this agent's");
    list.option("--user", list.given.user, "ID", "Only this user's");
    list.option("--state", list.given.state, "STATE", "active, pending, ended or all (active)")
        ->check(CLI::IsMember({"active", "pending", "ended", "all"}).description(""));
    auto* limit = list.option("--limit", list.given.limit, "N", "At most this many (100)")
                      ->check(CLI::Range(1, INT_MAX).description(""));
    list.command.add_flag("--all", list.given.all, "However many there are")->excludes(limit);
    list.json("One JSON object a line");
    list.url();

    const auto show =
        declare(sessions, "show", "Show all about a session, live or ended",
                "  curfew sessions show \"$CURFEW_SESSION_ID\"", commands::show_session);
    show.option("ID", show.given.ids, "", "The session")->required()->expected(1);
    show.json();
    show.url();

    const auto close = declare(sessions, "close", "End sessions, and remove what they own",
                               "  curfew sessions close \"$id\" --note 'stuck in a loop'\n"
                               "  curfew sessions list --agent scout --all --json | jq -r .id | "
                               "xargs -r curfew sessions close",
                               commands::close_sessions);
    close.option("ID", close.given.ids, "", "The sessions")->required()->allow_extra_args();
    close.option("--note", close.given.note, "TEXT", "Kept in each one's summary");
    close.json("Each one's summary, as a line of JSON");
    close.url();
  }

  void add_events() {
    const auto it = declare(app_, "events", "Print the event feed",
                            "  curfew events --follow\n"
                            "  curfew events --after 1200 --json",
                            commands::events);
    it.command.add_flag("-f,--follow", it.given.follow, "Wait for more, also through restarts");
    it.option("--after", it.given.after, "SEQ", "Start after this event");
    it.json("One JSON object a line");
    it.url();
  }

  void add_run() {
    const auto it =
        declare(app_, "run", "Run a command inside a session: run [OPTIONS] -- COMMAND...",
                "  curfew run --lease nightly --wait 1m -- ./report.sh\n"
                "  curfew run --policy batch --resource container:agent-7 -- ./agent",
                commands::run);
    it.option("--policy", it.given.policy, "NAME", "The session's policy (default)");
    it.option("--agent", it.given.agent, "ID", "Its agent_id (the command's name)");
    it.option("--resource", it.given.resources, "KIND:ID",
              "To be removed when it ends; repeatable");
    auto* lease = it.option("--lease", it.given.lease, "KEY", "Hold this lease while it runs");
    it.option("--namespace", it.given.lease_namespace, "NAME", "The lease's namespace (default)")
        ->needs(lease);
    it.option("--ttl", it.given.lease_ttl, "DURATION", "The lease's time to live (15s)")
        ->needs(lease);
    it.option("--wait", it.given.lease_wait, "DURATION", "How long to wait for it (for ever)")
        ->needs(lease);
    it.option("--grace", it.given.grace, "DURATION", "From SIGTERM to SIGKILL when it ends (5s)");
    it.url();
    it.command.allow_extras()->parse_complete_callback([this, it] {
      if (const auto extras = it.command.remaining(); !extras.empty() || after_dashes_.empty())
        throw curfew::input_error{
            (extras.empty() ? "" : "unexpected \"" + extras.front() + "\"; ") +
            "the form is: curfew run [OPTIONS] -- COMMAND..."};
      it.given.command = after_dashes_;
    });
  }

  void add_import() {
    const auto it = declare(app_, "import", "Load items or signals from JSON Lines, JSON or CSV",
                            "  curfew import items.jsonl\n"
                            "  curfew import export.csv --rename sku=id --ignore price --skip-bad",
                            commands::import_file);
    it.option("FILE", it.given.file, "", "The file, or - for standard input")->required();
    it.option("--rename", it.given.renames, "FROM=TO",
              "Read a column as another field; repeatable");
    it.option("--ignore", it.given.ignored, "NAME", "Leave a column out; repeatable");
    it.option("--encoding", it.given.encoding, "NAME", "Such as windows-1252 (UTF-8)");
    it.option("--date-order", it.given.date_order, "ORDER",
              "dmy or mdy, for dates such as 01/02/2030")
        ->check(CLI::IsMember({"dmy", "mdy"}).description(""));
    it.option("--from-row", it.given.from_row, "N", "Pass over the rows before this one");
    it.command.add_flag("--skip-bad", it.given.skip_bad,
                        "Report bad rows and go on, instead of stopping");
    it.json("Print the outcome as JSON");
    it.url();
  }

  void add_backup() {
    const auto it = declare(app_, "backup", "Save a running daemon's store in a file",
                            "  curfew backup curfew.backup", commands::backup);
    it.option("FILE", it.given.file, "", "The backup to write")->required();
    it.json("Print the outcome as JSON");
    it.url();
  }

  void add_restore() {
    const auto it =
        declare(app_, "restore", "Make a new data directory from a backup",
                "  curfew restore curfew.backup --data-dir restored", commands::restore);
    it.option("FILE", it.given.file, "", "The backup")->required();
    it.directory("Where the store goes (curfew-data)");
  }

  void add_verify() {
    const auto it =
        declare(app_, "verify", "Read all of a data directory or a backup, and report damage",
                "  curfew verify --data-dir /var/lib/curfew\n"
                "  curfew verify curfew.backup",
                commands::verify);
    auto* backup =
        it.option("BACKUP", it.given.backup, "", "A backup, in place of a data directory");
    it.directory("Where the store is (curfew-data)");
    backup->excludes("--data-dir", "--config");
  }

  void add_recover() {
    const auto it =
        declare(app_, "recover",
                "Make a stopped member's data directory fit to run alone or seed a cluster",
                "  curfew recover --data-dir /var/lib/curfew", commands::recover);
    it.command.add_flag("--drop-damaged", it.given.drop_damaged,
                        "Give up damaged rows; also for a single node");
    it.directory("Where the store is (curfew-data)");
  }

  void add_script() {
    const auto it =
        declare(app_, "script", "Play a script of requests, on a virtual clock or on a daemon",
                "  curfew script expiry.curfew --config curfew.toml\n"
                "  curfew script smoke.curfew --connect 127.0.0.1:7412",
                commands::script);
    it.option("FILE", it.given.file, "", "The script")->required();
    auto* config = it.option("--config", it.given.config, "FILE", "TOML settings");
    it.option("--connect", it.given.connect, "HOST:PORT", "A daemon's CAF address")
        ->excludes(config);
  }

  CLI::App app_{"Sessions that end on time, survive crashes, and clean up after themselves",
                "curfew"};
  std::vector<std::string> after_dashes_;
  /// Once a command has run.
  std::optional<int> code_;
};

int fail(const std::exception& error, cli::exit_code code) {
  std::cerr << "curfew: " << error.what() << '\n';
  return code;
}

} // namespace

int main(int argc, char** argv) {
  // If it was ignored when this process started, no child's exit code could be read.
  static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
  try {
    return command_line{}.run(argc, argv);
  } catch (const curfew::input_error& error) {
    return fail(error, cli::bad_input);
  } catch (const cli::refusal& error) {
    return fail(error, error.code);
  } catch (const std::exception& error) {
    return fail(error, cli::failed);
  }
}
