#include "app/cli/commands/serve.hpp"

#include "app/cli/client/signals.hpp"
#include "app/daemon/allocator.hpp"
#include "app/daemon/daemon.hpp"
#include "app/daemon/process.hpp"
#include "app/formats/text/input_error.hpp"
#include "messages/version.hpp"

#include <fmt/format.h>

#include <unistd.h>

#include <csignal>

namespace curfew::commands {
namespace {

using logging::level;

address listener(std::string_view flag, const std::string& text) {
  try {
    return address::parse_listener(text);
  } catch (const input_error& error) {
    throw input_error{fmt::format("{}: {}", flag, error.what())};
  }
}

void log_warnings(const config& settings) {
  for (const auto& warning : warnings_about(settings))
    logging::write(level::warning, warning);
}

void reload(daemon& running, const config& started_with, const serve_options& options) {
  if (!options.config)
    return logging::write(level::warning, "nothing to reload: started without --config");
  try {
    auto wanted = configure(options);
    for (const auto& key : keys_needing_restart(started_with, wanted))
      logging::write(level::warning, "this setting takes a restart", {{"key", key}});
    auto effective = started_with;
    effective.rules = wanted.rules;
    effective.tokens = wanted.tokens;
    if (const auto cause = exposure_of(effective))
      throw input_error{*cause};
    running.reload(effective);
    log_warnings(effective);
    logging::set_level(wanted.log_level);
    logging::write(level::info, "configuration reloaded", {{"file", *options.config}});
  } catch (const input_error& error) {
    logging::write(level::error, "reload failed; the running settings stay",
                   {{"cause", error.what()}});
  }
}

/// Looks after the memory meanwhile.
int next_signal() {
  const auto awaited = cli::signal_set(std::array{SIGHUP, SIGINT, SIGTERM});
  const timespec interval{.tv_sec = 2};
  for (free_memory memory;; memory.give_back())
    if (const auto number = ::sigtimedwait(&awaited, nullptr, &interval); number > 0)
      return number;
}

/// LMDB maps its file, so one that has been cut short or cannot be read shows as a bus error.
void explain_bus_errors() {
  static_cast<void>(std::signal(SIGBUS, [](int) {
    constexpr std::string_view line =
        "curfew: cannot read checkpoint/data.mdb, which is cut short "
        "or on a failing disk; restore the data directory from a copy\n";
    [[maybe_unused]] const auto written = ::write(STDERR_FILENO, line.data(), line.size());
    ::_exit(EXIT_FAILURE);
  }));
}

void announce(const daemon& running, const config& settings) {
  const auto http = running.http_address().text();
  const auto caf_address = running.caf_address();
  const auto caf = caf_address ? caf_address->text() : "off";
  logging::write(level::info, "ready",
                 {{"version", version},
                  {"data_dir", absolute(settings.data_dir).string()},
                  {"http", http},
                  {"caf", caf}});
  auto ports = fmt::format("http={} caf={}", http, caf);
  if (const auto preview = running.preview_address())
    ports += " preview=" + preview->text();
  if (const auto e2b = running.e2b_address())
    ports += " e2b=" + e2b->text();
  announce_ready(ports);
}

} // namespace

config configure(const serve_options& options) {
  auto result = options.config ? load_config({read_config_source(*options.config)}) : config{};
  if (options.data_dir && options.data_dir->empty())
    throw input_error{"--data-dir: must not be empty"};
  if (options.data_dir)
    result.data_dir = *options.data_dir;
  if (options.listen)
    result.http.listen = listener("--listen", *options.listen);
  if (options.caf_listen == "off")
    result.caf.reset();
  else if (options.caf_listen)
    result.caf = listener("--caf-listen", *options.caf_listen);
  if (options.preview_listen)
    result.preview.listen = listener("--preview-listen", *options.preview_listen);
  if (options.e2b_listen)
    result.e2b.listen = listener("--e2b-listen", *options.e2b_listen);
  if (const auto cause = exposure_of(result))
    throw input_error{*cause};
  return result;
}

int serve(const serve_options& options) {
  return run_daemon(configure(options), options);
}

int run_daemon(const config& settings, const serve_options& options) {
  logging::set_level(settings.log_level);
  raise_descriptor_limit();
  explain_bus_errors();
  // Before any thread starts, so that all inherit it and signals come to `next_signal` alone.
  const auto blocked = cli::signal_set(std::array{SIGHUP, SIGINT, SIGTERM, SIGPIPE});
  ::pthread_sigmask(SIG_BLOCK, &blocked, nullptr);

  {
    daemon running{settings};
    log_warnings(settings);
    announce(running, settings);
    while (next_signal() == SIGHUP) {
      ::sd_notify(0, "RELOADING=1");
      reload(running, settings, options);
      ::sd_notify(0, "READY=1");
    }

    // A second signal now kills the process, which loses nothing that was acknowledged.
    const auto stopping = cli::signal_set(std::array{SIGINT, SIGTERM});
    ::pthread_sigmask(SIG_UNBLOCK, &stopping, nullptr);
    logging::write(level::info, "shutting down");
    ::sd_notify(0, "STOPPING=1");
    running.shut_down();
  }
  logging::write(level::info, "stopped");
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
