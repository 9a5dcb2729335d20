#include "app/cli/commands/commands.hpp"
#include "app/cli/script/player.hpp"
#include "app/formats/text/text_stream.hpp"

#include <fmt/format.h>

namespace curfew::commands {

int script(const script_options& options) {
  const auto program =
      script::parse(options.file, read_text_file(options.file), options.connect.has_value());
  std::vector<config_source> base;
  if (options.config)
    base.push_back(read_config_source(*options.config));
  const auto [met, failure] =
      options.connect ? script::play_on_daemon(program, address::parse(*options.connect))
                      : script::play_in_process(program, std::move(base));
  if (failure) {
    fmt::print(stderr, "{}:{}: {}\n  expected: {}\n  actual:   {}\n", options.file, failure->line,
               failure->statement, failure->expected, failure->actual);
    if (failure->hint)
      fmt::print(stderr, "{}\n", *failure->hint);
    return EXIT_FAILURE;
  }
  fmt::print("{}: ok, {} expectation{} met\n", options.file, met, met == 1 ? "" : "s");
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
