// Programs that run in a sandbox's background.

#pragma once

#include "sandboxes.hpp"

namespace curfew::v1 {

/// `state` is "running" or "exited".
struct process {
  static constexpr std::string_view name = "process";
  std::string id;
  /// Its first 8 KiB.
  std::vector<std::string> command;
  std::string state;
  instant started_at;
  std::optional<std::uint64_t> exit_code;
  bool timed_out = false;
  bool out_of_memory = false;
  /// In the sandbox.
  std::uint64_t pid = 0;
};
BOOST_DESCRIBE_STRUCT(process, (),
                      (id, command, state, started_at, exit_code, timed_out, out_of_memory, pid))

struct process_list {
  static constexpr std::string_view name = "process_list";
  std::vector<process> processes;
};
BOOST_DESCRIBE_STRUCT(process_list, (), (processes))

/// `stream` is "stdout", "stderr" or "pty", and `data` is base64.
struct output_chunk {
  std::string stream;
  std::string data;
  /// If `data` begins amid a UTF-8 character: that one's first bytes, from an earlier chunk.
  std::optional<std::string> carried;
};
BOOST_DESCRIBE_STRUCT(output_chunk, (), (stream, data, carried))

struct output_page {
  static constexpr std::string_view name = "output_page";
  std::vector<output_chunk> chunks;
  /// The `after` of the next request: how many bytes the process has written up to here.
  std::uint64_t next = 0;
  /// Those between `after` and the first chunk, which are no longer kept.
  std::uint64_t dropped_bytes = 0;
  /// The process has exited, and this is the end of its output.
  bool exited = false;
};
BOOST_DESCRIBE_STRUCT(output_page, (), (chunks, next, dropped_bytes, exited))

struct start_process {
  static constexpr std::string_view name = "start_process";
  using reply = process;
  std::string session_id;
  std::vector<std::string> command;
  std::optional<std::string> cwd;
  string_map env;
  std::optional<std::string> user;
  /// Keeps its input open. A terminal's always is.
  std::optional<bool> stdin_;
  std::optional<terminal_size> pty;
  std::optional<milliseconds> timeout_ms;
  std::optional<std::string> nonce;
  /// For this long after each read, output is not dropped: the process waits for its reader.
  std::optional<milliseconds> reader_timeout_ms;
  /// While it runs, the session neither idles out nor sleeps.
  std::optional<bool> keep_awake;
  /// "all" that it has started, or only the "process" itself.
  std::optional<std::string> timeout_kills;

  void limits(auto&& field) const {
    field(command, must_be::command{});
    field(cwd, must_be::path{});
    field(env, must_be::environment{});
    field(user, must_be::user{});
    field(pty, must_be::valid{});
    field(timeout_ms, must_be::time_span{});
    field(nonce, must_be::name{});
    field(reader_timeout_ms, must_be::time_span{});
    field(timeout_kills, must_be::one_of{{"all", "process"}});
  }
};
BOOST_DESCRIBE_STRUCT(start_process, (),
                      (session_id, command, cwd, env, user, stdin_, pty, timeout_ms, nonce,
                       reader_timeout_ms, keep_awake, timeout_kills))

struct list_processes {
  static constexpr std::string_view name = "list_processes";
  using reply = process_list;
  std::string session_id;
  /// Only looks, which is not activity.
  std::optional<bool> passive;
};
BOOST_DESCRIBE_STRUCT(list_processes, (), (session_id, passive))

struct get_process {
  static constexpr std::string_view name = "get_process";
  using reply = process;
  std::string session_id;
  std::string process_id;
  std::optional<milliseconds> wait_ms;

  void limits(auto&& field) const { field(wait_ms, must_be::wait{}); }
};
BOOST_DESCRIBE_STRUCT(get_process, (), (session_id, process_id, wait_ms))

struct read_output {
  static constexpr std::string_view name = "read_output";
  using reply = output_page;
  std::string session_id;
  std::string process_id;
  std::optional<std::uint64_t> after;
  std::optional<milliseconds> wait_ms;
  /// Only looks, which is not activity.
  std::optional<bool> passive;

  void limits(auto&& field) const { field(wait_ms, must_be::wait{}); }
};
BOOST_DESCRIBE_STRUCT(read_output, (), (session_id, process_id, after, wait_ms, passive))

struct write_input {
  static constexpr std::string_view name = "write_input";
  using reply = done;
  std::string session_id;
  std::string process_id;
  std::string content;
  std::optional<bool> close;

  void limits(auto&& field) const { field(content, must_be::file_content{}); }
};
BOOST_DESCRIBE_STRUCT(write_input, (), (session_id, process_id, content, close))

struct signal_process {
  static constexpr std::string_view name = "signal_process";
  using reply = done;
  std::string session_id;
  std::string process_id;
  std::string signal;

  void limits(auto&& field) const { field(signal, must_be::unix_signal{}); }
};
BOOST_DESCRIBE_STRUCT(signal_process, (), (session_id, process_id, signal))

struct resize_terminal {
  static constexpr std::string_view name = "resize_terminal";
  using reply = done;
  std::string session_id;
  std::string process_id;
  std::uint64_t cols = 0;
  std::uint64_t rows = 0;

  void limits(auto&& field) const {
    field(cols, must_be::short_count{});
    field(rows, must_be::short_count{});
  }
};
BOOST_DESCRIBE_STRUCT(resize_terminal, (), (session_id, process_id, cols, rows))

} // namespace curfew::v1
