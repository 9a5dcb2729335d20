#pragma once

#include "app/cli/commands/commands.hpp"
#include "app/config/config.hpp"

namespace curfew::commands {

/// The file's settings, with the flags on top.
config configure(const serve_options& options);

/// Until a signal stops it. SIGHUP reads the settings anew from the `options`.
int run_daemon(const config& settings, const serve_options& options);

} // namespace curfew::commands
