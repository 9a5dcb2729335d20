#pragma once

#include "app/cli/script/syntax.hpp"
#include "app/config/config.hpp"

namespace curfew::script {

/// A statement whose outcome was not the expected one.
struct mismatch {
  std::size_t line = 0;
  std::string statement;
  std::string expected;
  std::string actual;
  /// An earlier line that has had no effect, which may be the cause.
  std::optional<std::string> hint;
};

struct verdict {
  std::size_t expectations_met = 0;
  /// The first mismatch, at which the script stopped.
  std::optional<mismatch> failure;
};

// Both throw `input_error`, with file and line, for a statement that cannot be carried out.

verdict play_in_process(const program& script, std::vector<config_source> base);
verdict play_on_daemon(const program& script, const address& daemon);

} // namespace curfew::script
