#include "app/cli/arguments/subcommands.hpp"
#include "app/cli/commands/commands.hpp"

namespace curfew::cli {
namespace {

constexpr auto size_meaning = "Of the pool (a quarter of the free disk, up to 100GiB)";

} // namespace

void add_up(subcommands& top) {
  const auto it = top.declare("up", "Run the built-in engine and a daemon, ready for agents",
                              "  sudo curfew up\n  sudo curfew up --dir /srv/curfew --size 20GiB",
                              commands::up);
  auto& daemon = it.given.daemon;
  it.option("--dir", it.given.dir, "DIR", "Where settings and data are (" + it.given.dir + ")");
  it.option("--size", it.given.size, "SIZE", size_meaning);
  it.option("--listen", daemon.listen, "HOST:PORT", "HTTP address (127.0.0.1:7411)");
  it.option("--preview-listen", daemon.preview_listen, "HOST:PORT",
            "For previews (127.0.0.1:7410)");
  it.option("--e2b-listen", daemon.e2b_listen, "HOST:PORT", "For E2B's SDK (127.0.0.1:7409)");
}

void add_engine(subcommands& top) {
  const auto it = top.declare(
      "engine", "Run the built-in container engine, as root",
      "  curfew engine --dir /var/lib/curfew-engine --listen unix:///run/curfew/engine.sock\n"
      "  curfew engine --dir /srv/engine --listen https://0.0.0.0:7413 \\\n"
      "      --certificate rack1.pem --key rack1.key --ca daemons.pem",
      commands::serve_engine);
  it.option("--dir", it.given.dir, "DIR", "Where its pool is")->required();
  it.option("--listen", it.given.listen, "URL",
            "unix://PATH or https://HOST:PORT; repeatable. Without one, it only prepares DIR");
  it.option("--size", it.given.size, "SIZE", size_meaning);
  it.option("--group", it.given.group, "GROUP", "Who may use a socket besides root (curfew)");
  it.option("--certificate", it.given.certificate, "FILE", "Its own, for https");
  it.option("--key", it.given.key, "FILE", "That certificate's key");
  it.option("--ca", it.given.ca, "FILE", "Who has signed the daemons' certificates");
  it.command
      .add_option("--build", it.given.builds,
                  "First build curfew/base or curfew/code, if it lacks that")
      ->type_name("IMAGE");
  it.command.add_flag("--stop-sandboxes", it.given.stops_sandboxes,
                      "Stop their processes when it stops");
}

void add_images(subcommands& top) {
  constexpr auto purpose = "List the engines' images";
  const auto all = top.declare("images", purpose, "  curfew images\n  curfew images pull debian:12",
                               commands::list_images);
  auto images = top.below(all);
  const auto list =
      images.declare("list", purpose, "  curfew images list --json", commands::list_images);
  const auto pull =
      images.declare("pull", "Fetch an image from its registry",
                     "  curfew images pull python:3.12\n"
                     "  curfew images pull registry.example.com/tools --username ci < password.txt",
                     commands::pull_image);
  const auto import = images.declare(
      "import", "Make an image of a root file system, or of an OCI or Docker archive",
      "  curfew images import rootfs.tar tools\n  docker save tools | curfew images import - tools",
      commands::import_image);
  const auto remove = images.declare("remove", "Remove an image",
                                     "  curfew images remove python:3.12", commands::remove_image);
  import.option("TAR", import.given.file, "", "The archive, or - for standard input")->required();
  pull.option("--username", pull.given.username, "NAME",
              "For the registry; the password comes on standard input");
  for (const auto& one : {pull, import, remove})
    one.option("NAME", one.given.name, "", "The image")->required();
  for (const auto& one : {all, list})
    one.json("One JSON object a line");
  for (const auto& one : {all, list, pull, import, remove}) {
    one.option("--engine", one.given.engine, "NAME", "Only this engine (all of them)");
    one.url();
  }
}

} // namespace curfew::cli
