#include "app/cli/client/image_progress.hpp"
#include "app/cli/client/listing.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/posix/descriptor.hpp"
#include "store/io/json_lookup.hpp"

#include <fmt/format.h>

#include <fcntl.h>

#include <iostream>

namespace curfew::commands {
namespace {

/// Without `--engine`, a command is for all that the daemon uses.
std::vector<std::optional<std::string>> engines_for(const image_options& options) {
  std::vector<std::optional<std::string>> names;
  if (!options.engine)
    for (const auto listed = cli::api{options.url}.require("GET", "/v1/engines");
         const auto& one : listed.at("engines").as_array())
      if (one.at("state") != "removed")
        names.emplace_back(text_at(one, "/name"));
  return names.empty() ? std::vector{options.engine} : names;
}

std::string image_route(const image_options& options, const std::optional<std::string>& engine) {
  return "/v1/images?name=" + http::escaped(options.name) + cli::parameter("engine", engine);
}

void each_image(const image_options& options, const std::optional<std::string>& engine,
                const std::function<void(const boost::json::value&)>& visit) {
  cli::api daemon{options.url};
  cli::each_listed(daemon, {"/v1/images", "images", cli::parameter("engine", engine)}, visit);
}

std::vector<v1::image> progress_on(const image_options& options,
                                   const std::optional<std::string>& engine) {
  std::vector<v1::image> all;
  try {
    each_image(options, engine, [&](const boost::json::value& one) {
      const auto& total = one.at("total_bytes");
      if (options.name.find(text_at(one, "/name")) != std::string::npos)
        all.push_back({options.name, "", text_at(one, "/state"),
                       one.at("bytes").to_number<std::uint64_t>(),
                       total.is_null() ? 0 : total.to_number<std::uint64_t>()});
    });
  } catch (const cli::command_error&) {
    // The work itself meets the same, and reports it.
  }
  return all;
}

void announce(const image_options& options, const std::optional<std::string>& engine,
              std::string_view outcome) {
  cli::print(
      printable(fmt::format("{} {} {}", options.name, outcome, engine.value_or("the engine"))) +
      '\n');
}

void import_on(const image_options& options, const std::optional<std::string>& engine) {
  const auto path = input_path(options.file);
  const descriptor file{::open(path.c_str(), O_RDONLY | O_CLOEXEC)};
  const auto require_readable = [&](bool is_readable) {
    if (!is_readable)
      throw input_error{fmt::format("{}: {}", printable(options.file), std::strerror(errno))};
  };
  require_readable(static_cast<bool>(file));
  std::error_code is_a_pipe;
  const auto size = std::filesystem::file_size(path, is_a_pipe);
  std::atomic<std::uint64_t> sent = 0;
  std::atomic<bool> is_sent = false;
  const auto give = [&](std::span<char> room) -> std::size_t {
    const auto count = ::read(file.get(), room.data(), room.size());
    require_readable(count >= 0);
    sent += count;
    is_sent = count == 0;
    return count;
  };
  cli::with_progress(
      [&] {
        cli::api daemon{options.url};
        // An upload cannot follow a redirect, so this finds the leader first.
        daemon.require("GET", "/v1/engines");
        daemon.upload(image_route(options, engine), give);
      },
      [&] {
        return is_sent ? progress_on(options, engine)
                       : std::vector{
                             v1::image{options.name, "", "sending", sent, is_a_pipe ? 0 : size}};
      });
}

} // namespace

int list_images(const image_options& options) {
  std::vector<cli::row> rows{{"NAME", "ENGINE", "STATE", "SIZE", "CREATED"}};
  cli::api daemon{options.url};
  const auto now = cli::time_at(daemon);
  for (const auto& engine : engines_for(options))
    each_image(options, engine, [&](const boost::json::value& one) {
      if (options.json)
        cli::print_json(one);
      else
        rows.push_back({text_at(one, "/name"), text_at(one, "/engine"), text_at(one, "/state"),
                        format_size(one.at("bytes").to_number<std::uint64_t>()),
                        cli::relative(one.at("created_at"), now)});
    });
  cli::print_table(std::move(rows), options.json, "there are no images");
  return EXIT_SUCCESS;
}

int pull_image(const image_options& options) {
  boost::json::object wanted{{"name", options.name}};
  if (std::string password; options.username) {
    if (!std::getline(std::cin, password))
      throw input_error{"--username: the password must come on standard input"};
    wanted["username"] = *options.username;
    wanted["password"] = password.substr(0, password.find('\r'));
  }
  for (const auto& engine : engines_for(options)) {
    if (engine)
      wanted["engine"] = *engine;
    cli::with_progress([&] { cli::api{options.url}.await("POST", "/v1/images/pull", wanted); },
                       [&] { return progress_on(options, engine); });
    announce(options, engine, "is ready on");
  }
  return EXIT_SUCCESS;
}

int import_image(const image_options& options) {
  const auto engines = engines_for(options);
  if (engines.size() > 1 && !std::filesystem::is_regular_file(options.file))
    throw input_error{"a pipe can be read only once, so name one engine with --engine"};
  for (const auto& engine : engines) {
    import_on(options, engine);
    announce(options, engine, "is ready on");
  }
  return EXIT_SUCCESS;
}

int remove_image(const image_options& options) {
  std::optional<cli::api_response> missing;
  bool has_removed = false;
  for (const auto& engine : engines_for(options)) {
    auto answer =
        cli::api{options.url}.call("DELETE", image_route(options, engine), longest_duration);
    if (answer.text("code") == "not_found") {
      missing = std::move(answer);
      continue;
    }
    if (!answer.succeeded())
      throw answer.refusal();
    announce(options, engine, "is removed from");
    has_removed = true;
  }
  if (!has_removed)
    throw missing.value().refusal();
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
