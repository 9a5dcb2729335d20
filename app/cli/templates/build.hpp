#pragma once

#include "app/cli/templates/build_session.hpp"
#include "messages/v1/values.hpp"

#include <filesystem>

namespace curfew::cli {

struct build_order {
  std::string name;
  std::filesystem::path context;
  std::filesystem::path dockerfile;
  v1::string_map arguments;
  bool uses_cache = true;
  std::string url;
  session_wish session;
};

/// Runs a Dockerfile's steps in a session, prints their log, and names the result. Throws
/// `input_error` or `command_error`, and the name then stays where it was.
void build(const build_order& order);

} // namespace curfew::cli
