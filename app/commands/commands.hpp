// Each command returns the process's exit code. It throws `input_error` for what the user must
// correct, and any other exception for what went wrong by itself.

#pragma once

#include <filesystem>
#include <optional>
#include <string>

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

} // namespace curfew::commands
