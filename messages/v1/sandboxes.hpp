// What a session does in its container.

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
};
BOOST_DESCRIBE_STRUCT(exec_result, (), (exit_code, stdout_, stderr_, timed_out, truncated))

struct file_content {
  static constexpr std::string_view name = "file_content";
  /// Any bytes.
  std::string content;
};
BOOST_DESCRIBE_STRUCT(file_content, (), (content))

/// `type` is "file", "directory", "symlink" or "other".
struct directory_entry {
  std::string name;
  std::string type;
  std::uint64_t size = 0;
};
BOOST_DESCRIBE_STRUCT(directory_entry, (), (name, type, size))

struct directory_listing {
  static constexpr std::string_view name = "directory_listing";
  std::vector<directory_entry> entries;
  bool truncated = false;
};
BOOST_DESCRIBE_STRUCT(directory_listing, (), (entries, truncated))

struct path_status {
  static constexpr std::string_view name = "path_status";
  std::string type;
  std::uint64_t size = 0;
  instant modified_at;
};
BOOST_DESCRIBE_STRUCT(path_status, (), (type, size, modified_at))

struct exec {
  static constexpr std::string_view name = "exec";
  using reply = exec_result;
  std::string session_id;
  std::vector<std::string> command;
  std::optional<milliseconds> timeout_ms;
  std::optional<std::string> cwd;
  string_map env;

  void limits(auto&& field) const {
    field(command, must_be::command{});
    field(timeout_ms, must_be::time_span{});
    field(cwd, must_be::path{});
    field(env, must_be::environment{});
  }
};
BOOST_DESCRIBE_STRUCT(exec, (), (session_id, command, timeout_ms, cwd, env))

struct read_file {
  static constexpr std::string_view name = "read_file";
  using reply = file_content;
  std::string session_id;
  std::string path;

  void limits(auto&& field) const { field(path, must_be::path{}); }
};
BOOST_DESCRIBE_STRUCT(read_file, (), (session_id, path))

struct write_file {
  static constexpr std::string_view name = "write_file";
  using reply = done;
  std::string session_id;
  std::string path;
  std::string content;

  void limits(auto&& field) const {
    field(path, must_be::path{.of_file = true});
    field(content, must_be::file_content{});
  }
};
BOOST_DESCRIBE_STRUCT(write_file, (), (session_id, path, content))

struct list_directory {
  static constexpr std::string_view name = "list_directory";
  using reply = directory_listing;
  std::string session_id;
  std::string path;

  void limits(auto&& field) const { field(path, must_be::path{}); }
};
BOOST_DESCRIBE_STRUCT(list_directory, (), (session_id, path))

struct stat_path {
  static constexpr std::string_view name = "stat_path";
  using reply = path_status;
  std::string session_id;
  std::string path;

  void limits(auto&& field) const { field(path, must_be::path{}); }
};
BOOST_DESCRIBE_STRUCT(stat_path, (), (session_id, path))

} // namespace curfew::v1
