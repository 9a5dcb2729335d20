#include "app/cli/client/duration_flag.hpp"
#include "app/cli/client/listing.hpp"
#include "app/cli/client/output.hpp"
#include "app/cli/client/pairs.hpp"
#include "app/cli/client/table.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/cli/snapshots/oci.hpp"
#include "app/cli/templates/build.hpp"
#include "app/formats/text/durations.hpp"
#include "app/formats/text/sizes.hpp"
#include "app/formats/text/text_stream.hpp"
#include "messages/errors.hpp"
#include "messages/snapshot.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/json.hpp>
#include <fcntl.h>
#include <re2/re2.h>

namespace curfew::commands {
namespace {

std::string snapshot_route(const snapshot_options& options, const std::string& id,
                           std::string_view rest = {}) {
  return fmt::format("/v1/snapshots/{}{}?{}", http::escaped(id), rest,
                     cli::parameter("tenant", options.tenant));
}

int announce_snapshot(const snapshot_options& options, const boost::json::object& made) {
  options.json ? cli::print_json(made) : cli::print(cli::plain(made.at("id")) + '\n');
  return EXIT_SUCCESS;
}

/// Images have fewer names than snapshots do.
std::string image_name_of(const boost::json::value& snapshot) {
  const auto name = text_at(snapshot, "/name");
  if (!RE2::FullMatch(name, R"([a-z0-9]+([._-][a-z0-9]+)*(:\w[\w.-]*)?)"))
    return "localhost/snapshot:" + text_at(snapshot, "/id");
  return "localhost/" + name + (name.find(':') == std::string::npos ? ":latest" : "");
}

/// A file is replaced only by a whole archive. A pipe, a device or a link is written to.
void write_output(const std::string& target,
                  const std::function<void(tar::archive_writer::sink)>& fill) {
  if (target == "-")
    return fill(cli::print);
  const auto found = std::filesystem::symlink_status(target);
  const bool replaces = !exists(found) || is_regular_file(found);
  const auto draft = replaces ? target + ".partial" : target;
  const descriptor file{::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600)};
  const auto require_written = [&](bool is_written) {
    if (is_written)
      return;
    const std::system_error cause{errno, std::generic_category(), printable(target)};
    if (replaces)
      ::unlink(draft.c_str());
    throw std::runtime_error{cause.what()};
  };
  require_written(static_cast<bool>(file));
  fill([&](std::string_view piece) { require_written(write_all(file.get(), piece)); });
  if (replaces)
    require_written(::fsync(file.get()) == 0 && ::rename(draft.c_str(), target.c_str()) == 0);
}

} // namespace

int create_snapshot(const snapshot_options& options) {
  cli::api daemon{options.url};
  boost::json::object request{{"nonce", cli::make_nonce()}, {"memory", options.memory}};
  if (options.name)
    request["name"] = *options.name;
  if (options.ttl)
    request["ttl_ms"] = cli::span_of("--ttl", *options.ttl) / v1::milliseconds{1};
  const auto session = cli::whole_session_id(daemon, options.ids.front());
  return announce_snapshot(
      options,
      daemon.await("POST", "/v1/sessions/" + http::escaped(session) + "/snapshots", request));
}

int list_snapshots(const snapshot_options& options) {
  cli::api daemon{options.url};
  const auto session = options.session
                           ? std::optional{cli::whole_session_id(daemon, *options.session)}
                           : std::nullopt;
  const cli::list_request wanted{"/v1/snapshots", "snapshots",
                                 cli::parameter("tenant", options.tenant) +
                                     cli::parameter("name", options.name) +
                                     cli::parameter("session_id", session)};
  const auto now = cli::time_at(daemon);
  std::vector<cli::row> rows{
      {"ID", "NAME", "POLICY", "ENGINE", "SIZE", "MEMORY", "CREATED", "EXPIRES", "TENANT"}};
  cli::each_listed(daemon, wanted, [&](const boost::json::value& one) {
    if (options.json)
      cli::print_json(one);
    else if (options.all || options.name || !text_at(one, "/name").starts_with(build_cache_prefix))
      rows.push_back(
          {text_at(one, "/id"), text_at(one, "/name"), text_at(one, "/policy"),
           text_at(one, "/engine"), format_size(one.at("bytes").to_number<std::uint64_t>()),
           one.at("memory") == true ? "yes" : "no", cli::relative(one.at("created_at"), now),
           cli::relative(one.at("expires_at"), now), text_at(one, "/tenant")});
  });
  cli::drop_if_all(rows, "default");
  cli::print_table(std::move(rows), options.json, "there are no snapshots");
  return EXIT_SUCCESS;
}

int remove_snapshots(const snapshot_options& options) {
  cli::api daemon{options.url};
  int code = EXIT_SUCCESS;
  for (const auto& id : options.ids) {
    const auto answer = daemon.call("DELETE", snapshot_route(options, id), longest_duration);
    if (answer.text("code") == errors::not_found.code) {
      cli::say(printable(id) + ": " + answer.failure());
      code = cli::failed;
    } else if (!answer.succeeded()) {
      throw answer.refusal();
    }
  }
  return code;
}

int export_snapshot(const snapshot_options& options) {
  if (options.file == "-" && ::isatty(STDOUT_FILENO) != 0)
    throw input_error{"name a file for the archive, or redirect the output"};
  cli::api daemon{options.url};
  const boost::json::value found =
      daemon.await("GET", snapshot_route(options, options.ids.front()));
  if (found.at("memory") == true)
    cli::say("the archive gets the snapshot's files, and not its processes");
  scratch_file root;
  daemon.download(snapshot_route(options, text_at(found, "/id"), "/archive"),
                  [&](std::string_view piece) { root.write(piece); });
  const launch_config config{text_at(found, "/user"), text_at(found, "/cwd"),
                             value_to<v1::string_map>(found.at("image_env")),
                             value_to<std::vector<std::string>>(found.at("start"))};
  write_output(options.file, [&](const tar::archive_writer::sink& take) {
    cli::write_image(root, config, image_name_of(found), take);
  });
  return EXIT_SUCCESS;
}

int import_snapshot(const snapshot_options& options) {
  auto route = "/v1/snapshots?" + cli::parameter("name", options.name) +
               cli::parameter("policy", options.policy) + cli::parameter("engine", options.engine) +
               cli::parameter("tenant", options.tenant);
  if (options.ttl)
    route += fmt::format("&ttl_ms={}", cli::span_of("--ttl", *options.ttl) / v1::milliseconds{1});
  scratch_file root;
  const auto config = cli::read_image(input_path(options.file), root);
  for (const auto& [name, value] : {std::pair{"user", config.user}, {"cwd", config.cwd}})
    route += value.empty() ? "" : cli::parameter(name, value);
  for (const auto& [name, value] : config.env)
    route += cli::parameter("image_env." + name, value);
  route += cli::parameter("start", serialize(boost::json::value_from(config.start)));
  cli::api daemon{options.url};
  // An upload cannot follow a redirect, so this finds the leader first.
  daemon.require("GET", "/v1/snapshots?limit=1");
  return announce_snapshot(options, cli::upload_file(root, daemon, route));
}

int build_template(const build_options& options) {
  const std::filesystem::path context = options.directory;
  cli::build_order order{.name = options.name,
                         .context = context,
                         .dockerfile = options.file ? std::filesystem::path{*options.file}
                                                    : context / "Dockerfile",
                         .arguments = cli::pairs_in("--build-arg", options.arguments),
                         .uses_cache = !options.no_cache,
                         .url = options.url,
                         .session = {.agent = options.agent,
                                     .policy = options.policy,
                                     .tenant = options.tenant,
                                     .wait = options.wait}};
  cli::build(order);
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
