#include "app/cli/commands/commands.hpp"
#include "app/config/config.hpp"

#include <fmt/format.h>

namespace curfew::commands {

int check_config(const std::string& file) {
  fmt::print("{}", format_config(load_config({read_config_source(file)})));
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
