#include "app/cli/client/output.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/config/config.hpp"

#include <fmt/format.h>

namespace curfew::commands {

int check_config(const std::string& file) {
  if (file.empty()) {
    fmt::print("{}", describe_settings());
    return EXIT_SUCCESS;
  }
  const auto settings = load_config({read_config_source(file)});
  for (const auto& warning : warnings_about(settings))
    cli::say("warning: " + warning);
  fmt::print("{}", format_config(settings));
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
