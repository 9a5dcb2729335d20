#include "app/cli/arguments/subcommands.hpp"
#include "app/cli/commands/commands.hpp"

namespace curfew::cli {

void add_snapshots(subcommands& top) {
  constexpr auto purpose = "List snapshots and templates, newest first";
  const auto all = top.declare("snapshots", purpose,
                               "  curfew snapshots\n  curfew snapshots create \"$id\" --name ready",
                               commands::list_snapshots);
  auto snapshots = top.below(all);
  const auto list = snapshots.declare("list", purpose, "  curfew snapshots list --name tools",
                                      commands::list_snapshots);
  for (const auto& one : {all, list}) {
    one.option("--name", one.given.name, "NAME", "Only this one, with any tag");
    one.option("--session", one.given.session, "ID", "Only those of this session");
    one.command.add_flag("--all", one.given.all, "Also the steps that builds have cached");
    one.json("One JSON object a line");
  }

  const auto create = snapshots.declare("create", "Save a session's files, and print the id",
                                        "  curfew snapshots create \"$id\" --name ready --ttl 24h",
                                        commands::create_snapshot);
  create.option("ID", create.given.ids, "", "The session, or the first digits of its id")
      ->required()
      ->expected(1);
  create.command.add_flag("--memory", create.given.memory, "Its running processes too");

  const auto remove = snapshots.declare(
      "remove", "Delete snapshots", "  curfew snapshots remove ready", commands::remove_snapshots);
  remove.option("ID", remove.given.ids, "", "Their ids or names")->required()->allow_extra_args();

  const auto save = snapshots.declare("export", "Write a snapshot's files as an OCI archive",
                                      "  curfew snapshots export ready ready.tar\n"
                                      "  curfew snapshots export ready | docker load",
                                      commands::export_snapshot);
  save.option("ID", save.given.ids, "", "Its id or name")->required()->expected(1);
  save.option("FILE,--output", save.given.file, "FILE", "The archive (standard output)");

  const auto load = snapshots.declare("import", "Make a snapshot of an OCI or Docker archive",
                                      "  curfew snapshots import ready.tar ready --engine rack2",
                                      commands::import_snapshot);
  load.option("FILE", load.given.file, "", "The archive, or - for standard input")->required();
  load.option("NAME,--name", load.given.name, "NAME", "What to call it");
  load.option("--policy", load.given.policy, "NAME", "Of the sessions made from it (default)");
  load.option("--engine", load.given.engine, "NAME", "Where it goes (one of the policy's)");

  create.option("--name", create.given.name, "NAME", "What to call it");
  for (const auto& one : {create, load}) {
    one.option("--ttl", one.given.ttl, "TIME", "Delete it so long from now");
    one.json("Print all of it, as JSON");
  }
  for (const auto& one : {all, list, remove, save, load})
    one.tenant("Whose it is");
  for (const auto& one : {all, list, create, remove, save, load})
    one.url();
}

void add_templates(subcommands& top) {
  constexpr auto example = "  curfew templates build tools ./tools --policy coder";
  auto templates = top.group("templates", "Build templates from Dockerfiles", example);
  const auto it = templates.declare("build", "Run a Dockerfile in a session, and name the result",
                                    example, commands::build_template);
  it.option("NAME", it.given.name, "", "What to call it, perhaps with :TAG")->required();
  it.option("DIR", it.given.directory, "", "What COPY copies from")->required();
  it.option("--file", it.given.file, "FILE", "The Dockerfile (DIR/Dockerfile)");
  it.option("--policy", it.given.policy, "NAME", "Of the build, and of the sessions made from it");
  it.option("--build-arg", it.given.arguments, "NAME=VALUE", "For an ARG; repeatable");
  it.command.add_flag("--no-cache", it.given.no_cache, "Run every step");
  it.option("--agent", it.given.agent, "ID", "The build's agent_id (the token's, or cli)");
  it.option("--wait", it.given.wait, "TIME", "Wait so long for room or quota, in turn");
  it.tenant("Whose it is (your own, or default)");
  it.url();
}

} // namespace curfew::cli
