// The code interpreter: cells that run in a Jupyter kernel, which keeps their state.

#pragma once

#include "replies.hpp"

namespace curfew::v1 {

/// Any JSON value. HTTP gives the value itself.
struct json_value {
  std::string text;
};
BOOST_DESCRIBE_STRUCT(json_value, (), (text))

/// One thing that a cell has shown, in each form that its kernel offers.
struct code_result {
  /// It is the value of the cell's last expression.
  bool is_main_result = false;
  std::optional<std::string> text;
  std::optional<std::string> html;
  std::optional<std::string> markdown;
  std::optional<std::string> latex;
  std::optional<std::string> javascript;
  std::optional<std::string> svg;
  /// These three are base64.
  std::optional<std::string> png;
  std::optional<std::string> jpeg;
  std::optional<std::string> pdf;
  std::optional<json_value> json;
  /// A table's columns, by their names.
  std::optional<json_value> data;
  /// What a figure shows.
  std::optional<json_value> chart;
  /// Any other forms, by their media types.
  std::optional<json_value> extra;
};
BOOST_DESCRIBE_STRUCT(code_result, (),
                      (is_main_result, text, html, markdown, latex, javascript, svg, png, jpeg, pdf,
                       json, data, chart, extra))

struct code_error {
  std::string name;
  std::string value;
  std::string traceback;
};
BOOST_DESCRIBE_STRUCT(code_error, (), (name, value, traceback))

struct execution {
  static constexpr std::string_view name = "execution";
  std::vector<code_result> results;
  std::string stdout_;
  std::string stderr_;
  std::optional<code_error> error;
  /// The cell's number in its context, if it has begun.
  std::optional<std::uint64_t> execution_count;
  bool timed_out = false;
  bool truncated = false;
};
BOOST_DESCRIBE_STRUCT(execution, (),
                      (results, stdout_, stderr_, error, execution_count, timed_out, truncated))

struct run_code {
  static constexpr std::string_view name = "run_code";
  static constexpr std::size_t max_code_bytes = std::size_t{4} << 20U;
  using reply = execution;
  std::string session_id;
  std::string code;
  /// Without a context, the cell runs in the default one of this language, or else of Python.
  std::optional<std::string> language;
  std::optional<std::string> context;
  /// For this cell alone.
  string_map env;
  std::optional<milliseconds> timeout_ms;

  void limits(auto&& field) const {
    field(code, must_be::text{max_code_bytes});
    field(language, must_be::name{});
    field(context, must_be::name{});
    field(env, must_be::environment{});
    field(timeout_ms, must_be::time_span{});
  }
};
BOOST_DESCRIBE_STRUCT(run_code, (), (session_id, code, language, context, env, timeout_ms))

/// A language's default context has the language as its id.
struct code_context {
  static constexpr std::string_view name = "code_context";
  std::string id;
  std::string language;
  std::string cwd;
};
BOOST_DESCRIBE_STRUCT(code_context, (), (id, language, cwd))

struct context_list {
  static constexpr std::string_view name = "context_list";
  std::vector<code_context> contexts;
};
BOOST_DESCRIBE_STRUCT(context_list, (), (contexts))

struct create_context {
  static constexpr std::string_view name = "create_context";
  using reply = code_context;
  std::string session_id;
  std::optional<std::string> language;
  std::optional<std::string> cwd;

  void limits(auto&& field) const {
    field(language, must_be::name{});
    field(cwd, must_be::path{});
  }
};
BOOST_DESCRIBE_STRUCT(create_context, (), (session_id, language, cwd))

struct list_contexts {
  static constexpr std::string_view name = "list_contexts";
  using reply = context_list;
  std::string session_id;
};
BOOST_DESCRIBE_STRUCT(list_contexts, (), (session_id))

struct restart_context {
  static constexpr std::string_view name = "restart_context";
  using reply = code_context;
  std::string session_id;
  std::string context_id;

  void limits(auto&& field) const { field(context_id, must_be::name{}); }
};
BOOST_DESCRIBE_STRUCT(restart_context, (), (session_id, context_id))

struct delete_context {
  static constexpr std::string_view name = "delete_context";
  using reply = done;
  std::string session_id;
  std::string context_id;

  void limits(auto&& field) const { field(context_id, must_be::name{}); }
};
BOOST_DESCRIBE_STRUCT(delete_context, (), (session_id, context_id))

} // namespace curfew::v1
