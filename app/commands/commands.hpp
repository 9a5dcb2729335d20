// Each command returns the process's exit code. It throws `input_error` for what the user must
// correct, and any other exception for what went wrong by itself.

#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace curfew::commands {

struct serve_options {
  std::optional<std::string> config;
  std::optional<std::string> data_dir;
  std::optional<std::string> listen;
  std::optional<std::string> caf_listen;
};

int serve(const serve_options& options);

int check_config(const std::filesystem::path& file);

struct script_options {
  std::string file;
  std::optional<std::string> config;
  std::optional<std::string> connect;
};

int script(const script_options& options);

constexpr std::string_view default_url = "http://127.0.0.1:7411";

struct events_options {
  std::string url{default_url};
  std::optional<std::string> after;
  bool follow = false;
  bool json = false;
};

int events(const events_options& options);

struct import_options {
  std::string url{default_url};
  std::string file;
  std::optional<std::string> encoding;
  std::optional<std::string> date_order;
  std::vector<std::string> renames;
  std::vector<std::string> ignored;
  std::size_t from_row = 1;
  bool skip_bad = false;
  bool json = false;
};

int import_file(const import_options& options);

struct backup_options {
  std::string url{default_url};
  std::string file;
  bool json = false;
};

int backup(const backup_options& options);

struct restore_options {
  std::string file;
  std::optional<std::string> config;
  std::optional<std::string> data_dir;
  bool json = false;
};

int restore(const restore_options& options);

struct run_options {
  std::string url{default_url};
  std::optional<std::string> agent;
  std::optional<std::string> policy;
  std::vector<std::string> resources;
  std::string grace = "5s";
  std::optional<std::string> lease;
  std::optional<std::string> lease_namespace;
  std::string lease_ttl = "15s";
  std::optional<std::string> lease_wait;
  std::vector<std::string> command;
};

/// Reports its own failures, with exit codes that commands rarely use.
int run(const run_options& options);

} // namespace curfew::commands
