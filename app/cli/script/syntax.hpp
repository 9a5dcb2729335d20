// A script, parsed. `curfew script --help` describes the language.

#pragma once

#include "app/cli/script/pretend_remover.hpp"
#include "messages/time.hpp"
#include "messages/v1/protocol.hpp"

namespace curfew::script {

/// `name`, a relation and `value`, as in `signals.view.count>=2`. In a request the relation is `=`.
struct term {
  std::string name;
  std::string relation;
  /// As written: a bare word, a `$variable`, or JSON.
  std::string value;
};

constexpr bool is_json(std::string_view value) {
  return value.starts_with('"') || value.starts_with('{') || value.starts_with('[');
}

struct send_request {
  /// The name to await the answer by. Without one, the script waits for it.
  std::optional<std::string> ticket;
  std::variant<v1::request, v1::feed_request> blank;
  std::vector<term> fields;
};

struct await_answer {
  std::string ticket;
};

struct expectation {
  enum class about { reply, error, notice, no_notice, event, no_event, waiting };
  about subject = about::reply;
  /// The error's code, the type of the notice or event, or the ticket.
  std::string name;
  std::vector<term> terms;
};

struct bind_variable {
  std::string name;
  std::string path;
};

/// What a script does to the world around the service.
struct direction {
  enum class verb {
    advance,
    client,
    disconnect,
    // Only in process:
    config,
    crash,
    hold_queries,
    hook,
    kill,
    metrics,
    release_queries,
    restart,
    resume,
    shutdown,
    stall,
    step_clock,
  };
  verb action = verb::advance;
  duration span{};
  /// For `advance`: its span instead, if that has a variable in it.
  std::string argument;
  /// For `hook`: how that kind's attempts go from now on.
  hook_behavior behavior = hook_behavior::succeeds;

  [[nodiscard]] bool needs_own_service() const { return action >= verb::config; }
};

struct statement;

struct repetition {
  std::uint64_t count = 0;
  /// The variable that counts the rounds, from 1.
  std::optional<std::string> counter;
  std::vector<statement> body;
};

struct statement {
  std::size_t line = 0;
  std::string text;
  std::variant<send_request, await_answer, expectation, bind_variable, direction, repetition> step;
};

struct program {
  std::string file;
  std::vector<statement> statements;
};

/// Throws `input_error` with file and line. With `remote`, whatever needs a service in the
/// same process is an error too, so that nothing is played before it is found.
program parse(std::string file, std::string_view text, bool remote);

} // namespace curfew::script
