// Commands and files in a session's container.

#pragma once

#include "replies.hpp"

namespace curfew::v1 {

/// The output is UTF-8, with U+FFFD for bytes that are not.
struct exec_result {
  static constexpr std::string_view name = "exec_result";
  std::uint64_t exit_code = 0;
  std::string stdout_;
  std::string stderr_;
  bool timed_out = false;
  bool truncated = false;
  bool out_of_memory = false;
  /// The end of a stream that was cut.
  std::optional<std::string> stdout_tail;
  std::optional<std::string> stderr_tail;
};
BOOST_DESCRIBE_STRUCT(exec_result, (),
                      (exit_code, stdout_, stderr_, timed_out, truncated, out_of_memory,
                       stdout_tail, stderr_tail))

struct terminal_size {
  std::uint64_t cols = 0;
  std::uint64_t rows = 0;

  void limits(auto&& field) const {
    field(cols, must_be::short_count{});
    field(rows, must_be::short_count{});
  }
};
BOOST_DESCRIBE_STRUCT(terminal_size, (), (cols, rows))

struct file_content {
  static constexpr std::string_view name = "file_content";
  static constexpr std::string_view media_type = "application/octet-stream";
  /// Any bytes.
  std::string content;
  /// If only a part was asked for: where that starts, and the size of the whole file.
  std::optional<std::uint64_t> offset;
  std::optional<std::uint64_t> size;
};
BOOST_DESCRIBE_STRUCT(file_content, (), (content, offset, size))

struct archive_content {
  static constexpr std::string_view name = "archive_content";
  static constexpr std::string_view media_type = "application/x-tar";
  std::string content;
};
BOOST_DESCRIBE_STRUCT(archive_content, (), (content))

struct path_details {
  /// As `chmod` takes them in octal.
  std::uint64_t permissions = 0;
  std::string owner;
  std::string group;
  instant modified_at;
  /// A symbolic link's.
  std::optional<std::string> target;
  string_map metadata;
};
BOOST_DESCRIBE_STRUCT(path_details, (), (permissions, owner, group, modified_at, target, metadata))

/// `type` is "file", "directory", "symlink" or "other".
struct directory_entry {
  std::string name;
  std::string type;
  std::uint64_t size = 0;
  std::optional<path_details> details;
};
BOOST_DESCRIBE_STRUCT(directory_entry, (), (name, type, size, details))

struct directory_listing {
  static constexpr std::string_view name = "directory_listing";
  std::vector<directory_entry> entries;
  /// The directory has more.
  bool truncated = false;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(directory_listing, (), (entries, truncated, next_cursor))

struct path_status {
  static constexpr std::string_view name = "path_status";
  std::string type;
  std::uint64_t size = 0;
  instant modified_at;
  std::optional<path_details> details;
};
BOOST_DESCRIBE_STRUCT(path_status, (), (type, size, modified_at, details))

struct exec {
  static constexpr std::string_view name = "exec";
  using reply = exec_result;
  std::string session_id;
  std::vector<std::string> command;
  std::optional<milliseconds> timeout_ms;
  std::optional<std::string> cwd;
  string_map env;
  std::optional<std::string> stdin_;
  std::optional<std::string> user;
  /// With this it runs at most once, and goes on without its caller. A repeat gets its result.
  std::optional<std::string> nonce;

  void limits(auto&& field) const {
    field(command, must_be::command{});
    field(timeout_ms, must_be::time_span{});
    field(cwd, must_be::path{});
    field(env, must_be::environment{});
    field(stdin_, must_be::text{must_be::file_content::most});
    field(user, must_be::user{});
    field(nonce, must_be::name{});
  }
};
BOOST_DESCRIBE_STRUCT(exec, (), (session_id, command, timeout_ms, cwd, env, stdin_, user, nonce))

/// It succeeds if no command with that nonce is running.
struct cancel_exec {
  static constexpr std::string_view name = "cancel_exec";
  using reply = done;
  std::string session_id;
  std::string nonce;

  void limits(auto&& field) const { field(nonce, must_be::name{}); }
};
BOOST_DESCRIBE_STRUCT(cancel_exec, (), (session_id, nonce))

struct read_file {
  static constexpr std::string_view name = "read_file";
  using reply = file_content;
  std::string session_id;
  std::string path;
  std::optional<std::string> user;
  /// It starts at this byte, or at this line from there on. The first line is 1.
  std::optional<std::uint64_t> offset;
  std::optional<std::uint64_t> line;
  /// At most so many bytes.
  std::optional<std::uint64_t> length;

  void limits(auto&& field) const {
    field(path, must_be::path{});
    field(user, must_be::user{});
    field(line, must_be::positive{});
  }
};
BOOST_DESCRIBE_STRUCT(read_file, (), (session_id, path, user, offset, line, length))

struct write_file {
  static constexpr std::string_view name = "write_file";
  using reply = done;
  std::string session_id;
  std::string path;
  std::string content;
  std::optional<std::string> user;
  /// The user who gets what it makes. That takes root.
  std::optional<std::string> owner;
  /// Takes the place of the file's earlier labels.
  string_map metadata;

  void limits(auto&& field) const {
    field(path, must_be::path{.of_file = true});
    field(content, must_be::file_content{});
    field(user, must_be::user{});
    field(owner, must_be::user{});
    field(metadata, must_be::environment{});
  }
};
BOOST_DESCRIBE_STRUCT(write_file, (), (session_id, path, content, user, owner, metadata))

struct file_edit {
  static constexpr std::string_view name = "file_edit";
  std::uint64_t replacements = 0;
  /// Of the first of them.
  std::uint64_t line = 0;
};
BOOST_DESCRIBE_STRUCT(file_edit, (), (replacements, line))

/// The old text must be there exactly once, unless all are to be replaced.
struct edit_file {
  static constexpr std::string_view name = "edit_file";
  static constexpr std::size_t max_text_bytes = std::size_t{128} << 10U;
  using reply = file_edit;
  std::string session_id;
  std::string path;
  std::string old_text;
  std::string new_text;
  std::optional<bool> replace_all;
  std::optional<std::string> user;

  void limits(auto&& field) const {
    field(path, must_be::path{.of_file = true});
    field(old_text, must_be::name{max_text_bytes});
    field(new_text, must_be::text{max_text_bytes});
    field(user, must_be::user{});
  }
};
BOOST_DESCRIBE_STRUCT(edit_file, (), (session_id, path, old_text, new_text, replace_all, user))

struct list_directory {
  static constexpr std::string_view name = "list_directory";
  using reply = directory_listing;
  std::string session_id;
  std::string path;
  std::optional<bool> details;
  std::optional<std::string> user;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;

  void limits(auto&& field) const {
    field(path, must_be::path{});
    field(user, must_be::user{});
    field(limit, must_be::page_size{});
    field(cursor, must_be::name{800});
  }
};
BOOST_DESCRIBE_STRUCT(list_directory, (), (session_id, path, details, user, limit, cursor))

struct stat_path {
  static constexpr std::string_view name = "stat_path";
  using reply = path_status;
  std::string session_id;
  std::string path;
  std::optional<bool> details;
  std::optional<std::string> user;

  void limits(auto&& field) const {
    field(path, must_be::path{});
    field(user, must_be::user{});
  }
};
BOOST_DESCRIBE_STRUCT(stat_path, (), (session_id, path, details, user))

struct make_directory {
  static constexpr std::string_view name = "make_directory";
  using reply = done;
  std::string session_id;
  std::string path;
  std::optional<std::string> user;
  /// As for `write_file`.
  std::optional<std::string> owner;

  void limits(auto&& field) const {
    field(path, must_be::path{});
    field(user, must_be::user{});
    field(owner, must_be::user{});
  }
};
BOOST_DESCRIBE_STRUCT(make_directory, (), (session_id, path, user, owner))

struct remove_path {
  static constexpr std::string_view name = "remove_path";
  using reply = done;
  std::string session_id;
  std::string path;
  std::optional<bool> recursive;
  std::optional<std::string> user;

  void limits(auto&& field) const {
    field(path, must_be::path{});
    field(user, must_be::user{});
  }
};
BOOST_DESCRIBE_STRUCT(remove_path, (), (session_id, path, recursive, user))

struct move_path {
  static constexpr std::string_view name = "move_path";
  using reply = done;
  std::string session_id;
  std::string from;
  std::string to;
  std::optional<std::string> user;

  void limits(auto&& field) const {
    field(from, must_be::path{});
    field(to, must_be::path{});
    field(user, must_be::user{});
  }
};
BOOST_DESCRIBE_STRUCT(move_path, (), (session_id, from, to, user))

struct read_archive {
  static constexpr std::string_view name = "read_archive";
  using reply = archive_content;
  std::string session_id;
  std::string path;
  std::optional<std::string> user;

  void limits(auto&& field) const {
    field(path, must_be::path{});
    field(user, must_be::user{});
  }
};
BOOST_DESCRIBE_STRUCT(read_archive, (), (session_id, path, user))

struct write_archive {
  static constexpr std::string_view name = "write_archive";
  using reply = done;
  std::string session_id;
  std::string path;
  std::string content;
  std::optional<std::string> user;

  void limits(auto&& field) const {
    field(path, must_be::path{});
    field(content, must_be::file_content{});
    field(user, must_be::user{});
  }
};
BOOST_DESCRIBE_STRUCT(write_archive, (), (session_id, path, content, user))

struct watcher {
  static constexpr std::string_view name = "watcher";
  std::string id;
};
BOOST_DESCRIBE_STRUCT(watcher, (), (id))

/// `type` is "create", "write", "remove", "rename" or "chmod", and `path` is below the directory.
struct file_change {
  std::string type;
  std::string path;
};
BOOST_DESCRIBE_STRUCT(file_change, (), (type, path))

struct change_page {
  static constexpr std::string_view name = "change_page";
  std::vector<file_change> changes;
  /// The directory is gone, and so is the watcher.
  bool ended = false;
};
BOOST_DESCRIBE_STRUCT(change_page, (), (changes, ended))

struct watch_directory {
  static constexpr std::string_view name = "watch_directory";
  using reply = watcher;
  std::string session_id;
  std::string path;
  std::optional<bool> recursive;
  std::optional<std::string> user;
  /// It ends once it has not been read for this long, or its reader has gone amid a wait.
  std::optional<milliseconds> reader_timeout_ms;

  void limits(auto&& field) const {
    field(path, must_be::path{});
    field(user, must_be::user{});
    field(reader_timeout_ms, must_be::time_span{});
  }
};
BOOST_DESCRIBE_STRUCT(watch_directory, (), (session_id, path, recursive, user, reader_timeout_ms))

/// Each change is read once.
struct read_changes {
  static constexpr std::string_view name = "read_changes";
  using reply = change_page;
  std::string session_id;
  std::string watcher_id;
  std::optional<milliseconds> wait_ms;
  /// Ends the watcher.
  std::optional<bool> close;

  void limits(auto&& field) const { field(wait_ms, must_be::wait{}); }
};
BOOST_DESCRIBE_STRUCT(read_changes, (), (session_id, watcher_id, wait_ms, close))

struct sandbox_user {
  static constexpr std::string_view name = "sandbox_user";
  std::string user;
  /// The root, if the user has none that exists.
  std::string home;
  /// Where commands start.
  std::string cwd;
  /// The variables that commands get, without those of the session and of its policy.
  string_map image_env;
};
BOOST_DESCRIBE_STRUCT(sandbox_user, (), (user, home, cwd, image_env))

struct get_user {
  static constexpr std::string_view name = "get_user";
  using reply = sandbox_user;
  std::string session_id;
  std::optional<std::string> user;

  void limits(auto&& field) const { field(user, must_be::user{}); }
};
BOOST_DESCRIBE_STRUCT(get_user, (), (session_id, user))

} // namespace curfew::v1
