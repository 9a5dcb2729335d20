#pragma once

#include <CLI/CLI.hpp>

#include <optional>

namespace curfew::cli {

/// A subcommand that is being declared, with the options that its function will get.
template <class Options>
struct declaration {
  CLI::App& command;
  Options& given;

  CLI::Option* option(const char* name, auto& target, const char* value,
                      const std::string& meaning) const {
    return command.add_option(name, target, meaning)->type_name(value)->allow_extra_args(false);
  }

  /// Adds to its help, below the examples.
  void explain(const char* text) const { command.footer(command.get_footer() + '\n' + text); }

  void json(const char* meaning = "Print JSON") const {
    command.add_flag("--json", given.json, meaning);
  }

  void directory(const char* meaning) const {
    option("--data-dir", given.data_dir, "DIR", meaning);
    option("--config", given.config, "FILE", "TOML settings, for their data_dir");
    json("Print the outcome as JSON");
  }

  void tenant(const char* meaning = "Only this tenant's") const {
    option("--tenant", given.tenant, "NAME", meaning);
  }

  void url() const {
    option("--url", given.url, "URL",
           "The daemon, or a cluster's nodes with commas (" + given.url + ")")
        ->envname("CURFEW_URL");
  }
};

/// The commands below one word of the command line. The one that is chosen runs as it is parsed.
class subcommands {
public:
  subcommands(CLI::App& parent, std::optional<int>& exit_code)
      : parent_{parent}, exit_code_{exit_code} {}

  template <class Options>
  declaration<Options> declare(const char* name, const char* purpose, const char* examples,
                               int (*action)(const Options&)) {
    auto options = std::make_shared<Options>();
    auto& command = add(name, purpose, examples);
    command.callback([&code = exit_code_, &parent = parent_, name, action, options] {
      if (const auto& early = parent.parse_order(); !early.empty())
        throw CLI::ValidationError{early.front()->get_name(), "must follow " + std::string{name}};
      // A command that has others below it runs only if none of those has.
      if (!code)
        code = action(*options);
    });
    return {command, *options};
  }

  subcommands group(const char* name, const char* purpose, const char* examples) {
    return {add(name, purpose, examples), exit_code_};
  }

  template <class Options>
  subcommands below(const declaration<Options>& declared) {
    return {declared.command, exit_code_};
  }

private:
  CLI::App& add(const char* name, const char* purpose, const char* examples) {
    return *parent_.add_subcommand(name, purpose)->footer(std::string{"Examples:\n"} + examples);
  }

  CLI::App& parent_;
  std::optional<int>& exit_code_;
};

void add_serve(subcommands& top);
void add_check_config(subcommands& top);
void add_script(subcommands& top);

void add_up(subcommands& top);
void add_engine(subcommands& top);
void add_images(subcommands& top);

void add_status(subcommands& top);
void add_sessions(subcommands& top);
void add_snapshots(subcommands& top);
void add_templates(subcommands& top);
void add_tenants(subcommands& top);
void add_keys(subcommands& top);
void add_secrets(subcommands& top);
void add_usage(subcommands& top);
void add_leases(subcommands& top);
void add_cleanups(subcommands& top);
void add_events(subcommands& top);

/// `after_dashes` is the command to run, which the parser does not see.
void add_run(subcommands& top, const std::vector<std::string>& after_dashes);
void add_exec(subcommands& top, const std::vector<std::string>& after_dashes);
void add_cp(subcommands& top);
void add_engines(subcommands& top);
void add_mcp(subcommands& top);

void add_import(subcommands& top);

void add_backup(subcommands& top);
void add_restore(subcommands& top);
void add_verify(subcommands& top);
void add_recover(subcommands& top);

} // namespace curfew::cli
