// Each command returns the process's exit code. It throws `input_error` for what the user must
// correct, `cli::command_error` for a daemon's no, and any other exception for what went wrong by
// itself.

#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace curfew::commands {

/// For an argument in which "-" stands for standard input.
inline std::string input_path(const std::string& given) {
  return given == "-" ? "/dev/stdin" : given;
}

struct serve_options {
  std::optional<std::string> config;
  std::optional<std::string> data_dir;
  std::optional<std::string> listen;
  std::optional<std::string> caf_listen;
  std::optional<std::string> preview_listen;
  std::optional<std::string> e2b_listen;
};

int serve(const serve_options& options);

struct engine_service_options {
  std::string dir;
  std::vector<std::string> listen;
  std::optional<std::string> size;
  std::optional<std::string> group;
  std::string certificate;
  std::string key;
  std::string ca;
  /// The stock images that it builds first, if it lacks them.
  std::vector<std::string> builds;
  bool stops_sandboxes = false;
};

int serve_engine(const engine_service_options& options);

struct up_options {
  std::string dir = "/var/lib/curfew-up";
  std::optional<std::string> size;
  serve_options daemon;
};

int up(const up_options& options);

/// Without a file, it describes every key.
int check_config(const std::string& file);

struct script_options {
  std::string file;
  std::optional<std::string> config;
  std::optional<std::string> connect;
};

int script(const script_options& options);

/// Of every command that calls a daemon.
struct client_options {
  std::string url = "http://127.0.0.1:7411";
  bool json = false;
  /// For the commands that take one.
  std::optional<std::string> tenant;
};

int status(const client_options& options);

struct list_options : client_options {
  std::optional<std::string> agent;
  std::optional<std::string> user;
  /// Each as KEY=VALUE.
  std::vector<std::string> metadata;
  std::string state = "active";
  std::uint64_t limit = 100;
  bool all = false;
};

int list_sessions(const list_options& options);

struct create_options : client_options {
  std::optional<std::string> agent;
  std::optional<std::string> policy;
  std::optional<std::string> idle_timeout;
  std::optional<std::string> ttl;
  std::optional<std::string> wait;
  std::optional<std::string> snapshot;
  std::vector<std::string> env;
  std::vector<std::string> secrets;
  std::vector<std::string> metadata;
};

int create_session(const create_options& options);

struct fork_options : client_options {
  std::string id;
  std::uint64_t count = 1;
  bool memory = false;
  std::optional<std::string> wait;
};

int fork_session(const fork_options& options);

struct snapshot_options : client_options {
  std::vector<std::string> ids;
  std::optional<std::string> name;
  std::optional<std::string> session;
  std::optional<std::string> policy;
  std::optional<std::string> engine;
  std::optional<std::string> ttl;
  std::string file = "-";
  bool memory = false;
  bool all = false;
};

int create_snapshot(const snapshot_options& options);
int list_snapshots(const snapshot_options& options);
int remove_snapshots(const snapshot_options& options);
int export_snapshot(const snapshot_options& options);
int import_snapshot(const snapshot_options& options);

struct build_options : client_options {
  std::string name;
  std::string directory;
  std::optional<std::string> file;
  std::optional<std::string> policy;
  std::optional<std::string> agent;
  std::optional<std::string> wait;
  std::vector<std::string> arguments;
  bool no_cache = false;
};

int build_template(const build_options& options);

struct session_options : client_options {
  std::vector<std::string> ids;
  std::optional<std::string> note;
};

int show_session(const session_options& options);
int close_sessions(const session_options& options);

int list_tenants(const client_options& options);

struct key_options : client_options {
  std::string id;
  std::string role = "agent";
  std::optional<std::string> agent;
  std::vector<std::string> policies;
  std::vector<std::string> resource_kinds;
  std::optional<std::string> name;
  std::optional<std::string> ttl;
};

int create_key(const key_options& options);
int list_keys(const key_options& options);
int revoke_key(const key_options& options);

struct secret_options : client_options {
  std::string name;
  std::vector<std::string> hosts;
  std::optional<std::string> ttl;
};

int set_secret(const secret_options& options);
int list_secrets(const secret_options& options);
int remove_secret(const secret_options& options);

struct history_options : client_options {
  std::string id;
  std::optional<std::string> type;
};

int show_history(const history_options& options);

struct usage_options : client_options {
  std::optional<std::string> start;
  std::optional<std::string> end;
  std::string by = "tenant";
  bool csv = false;
};

int show_usage(const usage_options& options);

struct events_options : client_options {
  std::optional<std::string> after;
  std::vector<std::string> types;
  std::optional<std::string> session;
  bool follow = false;
};

int events(const events_options& options);

struct lease_options : client_options {
  std::string key;
  std::optional<std::string> space;
  std::optional<std::uint64_t> fencing_token;
};

int list_leases(const lease_options& options);
int break_lease(const lease_options& options);

struct cleanup_options : client_options {
  /// KIND:ID, or the two as words of their own.
  std::vector<std::string> resource;
};

int list_cleanups(const client_options& options);
int retry_cleanup(const cleanup_options& options);
int abandon_cleanup(const cleanup_options& options);

struct engine_options : client_options {
  std::string name;
};

int list_engines(const client_options& options);
int drain_engine(const engine_options& options);
int undrain_engine(const engine_options& options);

struct image_options : client_options {
  std::string name;
  std::optional<std::string> engine;
  std::optional<std::string> username;
  std::string file;
};

int list_images(const image_options& options);
int pull_image(const image_options& options);
int import_image(const image_options& options);
int remove_image(const image_options& options);

struct mcp_options : client_options {
  std::string tools = "all";
};
int mcp(const mcp_options& options);

struct backup_options : client_options {
  std::string file;
};

int backup(const backup_options& options);

/// Of every command that works on a data directory.
struct directory_options {
  std::optional<std::string> config;
  std::optional<std::string> data_dir;
  bool json = false;

  [[nodiscard]] std::string resolve() const;
};

struct restore_options : directory_options {
  std::string file;
};

int restore(const restore_options& options);

struct verify_options : directory_options {
  std::optional<std::string> backup;
};

int verify(const verify_options& options);

struct recover_options : directory_options {
  bool drop_damaged = false;
};

int recover(const recover_options& options);

struct run_options : client_options {
  std::optional<std::string> agent;
  std::optional<std::string> policy;
  std::vector<std::string> resources;
  std::string grace = "5s";
  std::optional<std::string> lease;
  std::optional<std::string> lease_namespace;
  std::string lease_ttl = "15s";
  std::optional<std::string> lease_wait;
  std::optional<int> conflict_exit_code;
  std::vector<std::string> command;
};

/// Reports its own failures, with exit codes that commands rarely use.
int run(const run_options& options);

struct exec_options : client_options {
  std::string id;
  bool interactive = false;
  bool terminal = false;
  std::optional<std::string> cwd;
  /// Each as NAME=VALUE.
  std::vector<std::string> env;
  std::optional<std::string> user;
  std::optional<std::string> timeout;
  std::vector<std::string> command;
};

/// Like `run`, it reports its own failures.
int exec(const exec_options& options);

struct copy_options : client_options {
  std::string from;
  std::string to;
  std::optional<std::string> user;
};

int copy(const copy_options& options);

} // namespace curfew::commands
