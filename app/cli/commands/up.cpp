// The built-in engine as root, and a daemon beside it as an ordinary user.

#include "app/cli/client/output.hpp"
#include "app/cli/commands/serve.hpp"
#include "app/cli/up/child_service.hpp"
#include "app/engine/host.hpp"
#include "app/formats/text/input_error.hpp"
#include "store/io/file.hpp"

#include <fmt/format.h>

#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include <csignal>
#include <sstream>

namespace curfew::commands {
namespace {

using engine::require;

/// Only its two children see what is mounted here. The daemon's user may be unable to reach DIR.
const std::filesystem::path meeting_place = "/run/curfew-up";

constexpr std::string_view first_settings =
    R"(# `curfew up` reads this file as it starts, so restart it after a change.

http.listen = "127.0.0.1:7411"
preview.listen = "127.0.0.1:7410"
e2b.listen = "127.0.0.1:7409"
caf.listen = "off"
log.level = "warning"
templates.images = ["*"]    # what a template may be built from

[engines.here]
type = "builtin"
url = "unix:///run/curfew-up/engine.sock"

[policies.default]
max_concurrent_operations = 8

[policies.default.sandbox]
image = "curfew/base"
cpus = 2
memory = "2GiB"
pids = 1024
disk = "10GiB"

[policies.default.sandbox.egress]
allow = ["*"]    # the public internet, on ports 80 and 443

# The same, with Jupyter's kernels, pandas and matplotlib.
[policies.code-interpreter-v1.sandbox]
image = "curfew/code"
)";

std::vector<std::string> stock_images_in(const reloadable_settings& rules) {
  std::set<std::string> names;
  for (const auto& [name, offered] : rules.policies)
    if (const auto& sandbox = offered.sandbox; sandbox && is_stock_image(sandbox->image))
      names.insert(sandbox->image);
  return {names.begin(), names.end()};
}

/// The file may be from before, or have been changed.
std::string describe_egress(const policy& usual) {
  const auto allowed =
      usual.sandbox.value_or(sandbox_policy{}).egress.value_or(egress::settings{}).allow.rules;
  if (allowed.empty())
    return "They have no network.";
  if (std::ranges::count(allowed, "*") > 0)
    return "They can reach the public internet, but not this machine or its network.";
  return fmt::format("They can reach {}.", fmt::join(allowed, ", "));
}

constexpr std::string_view welcome = R"(Curfew is ready, and its dashboard is at http://{http}/
Its sandboxes have Debian with Python, Node, git and a C compiler. Those of the
policy code-interpreter-v1 also have a code interpreter, with pandas and matplotlib.
{egress}
Its settings and its data are in {dir}. Ctrl-C stops it, and keeps all files.

To try it, paste this into another terminal:

  export PATH={programs}:$PATH CURFEW_URL={http}
  id=$(curfew sessions create)
  curfew exec $id -- python3 -c 'print(6 * 7)'

For a program that uses E2B's SDK:

  export E2B_API_URL=http://{e2b} E2B_SANDBOX_URL=http://{e2b} E2B_API_KEY=e2b_0

For an MCP client, use the URL http://{http}/mcp or this entry:

  {{"mcpServers": {{"curfew": {{"command": "{curfew}", "args": ["mcp", "--url", "{http}"]}}}}}}
)";

/// Whoever has the data already, or else whoever has called sudo, or a user without rights.
passwd daemon_user(const std::filesystem::path& data) {
  struct stat found {};
  const auto* caller = std::getenv("SUDO_USER");
  const auto* user = ::stat(data.c_str(), &found) == 0 ? ::getpwuid(found.st_uid) : nullptr;
  for (const auto* name : {caller, "curfew", "nobody"})
    if (name != nullptr && (user == nullptr || user->pw_uid == 0))
      user = ::getpwnam(name);
  if (user == nullptr)
    throw std::runtime_error{R"(the daemon needs a user to run as, and there is no "nobody")"};
  return *user;
}

std::string address_in(const std::string& ready_line, const std::string& name) {
  std::istringstream words{ready_line};
  for (std::string word; words >> word;)
    if (word.starts_with(name + '='))
      return word.substr(name.size() + 1);
  return "off";
}

} // namespace

int up(const up_options& options) {
  engine::require_suitable_host();
  ::umask(022);
  std::filesystem::create_directories(options.dir);
  const auto directory = std::filesystem::canonical(options.dir);
  auto wanted = options.daemon;
  wanted.config = directory / "curfew.toml";
  wanted.data_dir = meeting_place / "data";
  if (!std::filesystem::exists(*wanted.config))
    engine::write_file(*wanted.config, first_settings, 0644);
  const auto settings = configure(wanted);

  const auto data = directory / "data";
  const auto user = daemon_user(data);
  store::make_directory(data);
  require(::chown(data.c_str(), user.pw_uid, user.pw_gid), "give the daemon its directory");
  engine::mount_privately(meeting_place);
  create_directory(settings.data_dir);
  require(::mount(data.c_str(), settings.data_dir.c_str(), nullptr, MS_BIND, nullptr),
          "mount the daemon's directory");

  child_service its_engine{[&] {
    return serve_engine({.dir = directory / "engine",
                         .listen = {"unix://" + (meeting_place / "engine.sock").string()},
                         .size = options.size,
                         .group = std::to_string(user.pw_gid),
                         .builds = stock_images_in(settings.rules),
                         .stops_sandboxes = true});
  }};
  if (!its_engine.await_ready_line())
    return its_engine.stop();
  child_service its_daemon{[&] {
    require(::setgroups(0, nullptr) | ::setgid(user.pw_gid) | ::setuid(user.pw_uid),
            "give up root");
    child_service::end_with_parent();
    return run_daemon(settings, {});
  }};
  if (const auto ready = its_daemon.await_ready_line()) {
    const auto program = std::filesystem::read_symlink("/proc/self/exe");
    cli::print(
        fmt::format(welcome, fmt::arg("http", address_in(*ready, "http")),
                    fmt::arg("e2b", address_in(*ready, "e2b")),
                    fmt::arg("egress", describe_egress(settings.rules.policy_for(default_policy))),
                    fmt::arg("dir", directory.string()), fmt::arg("curfew", program.string()),
                    fmt::arg("programs", program.parent_path().string())));
    cli::say(child_service::await_signal() == SIGCHLD
                 ? "stopping, since the engine or the daemon has exited"
                 : "stopping");
  }
  // In this order, so that the daemon can still remove what it owes.
  const auto code = its_daemon.stop();
  return std::max(code, its_engine.stop());
}

} // namespace curfew::commands
