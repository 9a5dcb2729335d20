#include "actors/runtime/logging.hpp"
#include "app/cli/client/image_progress.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/daemon/process.hpp"
#include "app/engine/listeners.hpp"
#include "app/engine/service.hpp"
#include "app/formats/text/input_error.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>

#include <grp.h>

#include <charconv>
#include <csignal>

namespace curfew::commands {
namespace {

constexpr std::string_view local_scheme = "unix://";
constexpr std::string_view tls_scheme = "https://";

std::optional<std::uint64_t> pool_size_in(const engine_service_options& options) {
  const auto bytes = options.size ? parse_size(*options.size) : std::nullopt;
  if (options.size && !bytes)
    throw input_error{fmt::format("--size: must be {}", size_form)};
  return bytes;
}

/// The daemon's own, unless another is given.
std::optional<gid_t> group_in(const engine_service_options& options) {
  const auto name = options.group.value_or("curfew");
  if (const auto* found = ::getgrnam(name.c_str()))
    return found->gr_gid;
  if (gid_t number = 0; std::from_chars(name.data(), name.data() + name.size(), number).ptr ==
                        name.data() + std::max<std::size_t>(name.size(), 1))
    return number;
  if (options.group)
    throw input_error{fmt::format(R"(--group: there is no group "{}")", printable(name))};
  return std::nullopt;
}

void check_addresses(const engine_service_options& options) {
  for (const auto& url : options.listen) {
    if (url.starts_with(local_scheme) && url != local_scheme)
      continue;
    if (!url.starts_with(tls_scheme))
      throw input_error{"--listen: must be unix://PATH or https://HOST:PORT"};
    address::parse_listener(url.substr(tls_scheme.size()));
    if (options.ca.empty() || options.certificate.empty() || options.key.empty())
      throw input_error{"--listen: https takes --certificate and --key, and --ca for the daemons' "
                        "certificates"};
  }
}

void build_image(engine::image_store& images, const std::string& name) {
  if (!is_stock_image(name))
    throw input_error{fmt::format("--build: must be {} or {}", base_image, code_image)};
  if (images.named(name))
    return;
  logging::write(logging::level::info, "building an image, which takes a few minutes once",
                 {{"image", name}});
  try {
    cli::with_progress([&] { images.pull({name}); }, [&] { return images.list(); });
  } catch (const problem_error& refused) {
    throw std::runtime_error{refused.problem.detail};
  }
}

} // namespace

int serve_engine(const engine_service_options& options) {
  const auto size = pool_size_in(options);
  const auto group = group_in(options);
  check_addresses(options);
  raise_descriptor_limit();
  static_cast<void>(std::signal(SIGPIPE, [](int) {}));
  engine::service running{options.dir, size};
  for (const auto& name : options.builds)
    build_image(running.images(), name);
  if (options.listen.empty())
    return EXIT_SUCCESS;

  engine::listeners open{[&](const descriptor& connection) { running.serve(connection); }};
  std::vector<std::string> urls;
  for (const auto& url : options.listen)
    if (url.starts_with(local_scheme)) {
      open.listen(url.substr(local_scheme.size()), group);
      urls.push_back(url);
    } else {
      const auto where = open.listen(address::parse_listener(url.substr(tls_scheme.size())),
                                     {options.ca, options.certificate, options.key});
      urls.push_back(std::string{tls_scheme} + where.text());
    }
  announce_ready(fmt::format("engine={}", fmt::join(urls, ",")));
  // A runtime would take it for the container's.
  ::unsetenv("NOTIFY_SOCKET");
  open.run();
  running.containers().close(options.stops_sandboxes);
  // Work on images may be under way. It ends as in a crash, which the next start clears.
  std::_Exit(EXIT_SUCCESS);
}

} // namespace curfew::commands
