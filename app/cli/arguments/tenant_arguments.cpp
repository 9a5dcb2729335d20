#include "app/cli/arguments/subcommands.hpp"
#include "app/cli/commands/commands.hpp"

namespace curfew::cli {

void add_tenants(subcommands& top) {
  const auto it = top.declare("tenants", "List the tenants, with their quotas and what they take",
                              "  curfew tenants\n  curfew tenants --json | jq .waiting",
                              commands::list_tenants);
  it.json("One JSON object a line");
  it.url();
}

void add_usage(subcommands& top) {
  const auto it =
      top.declare("usage", "Add up what sandboxes and snapshots have used",
                  "  curfew usage --by agent\n"
                  "  curfew usage --start 2027-01-01 --end 2027-02-01 --csv > usage.csv",
                  commands::show_usage);
  it.tenant();
  it.option("--start", it.given.start, "TIME", "From this date or time on, in whole hours");
  it.option("--end", it.given.end, "TIME", "Up to this one (now)");
  it.option("--by", it.given.by, "WHAT", "tenant, agent, policy or day (tenant)")
      ->check(CLI::IsMember({"tenant", "agent", "policy", "day"}).description(""));
  it.json("One JSON object a line");
  it.command.add_flag("--csv", it.given.csv, "For a spreadsheet")->excludes("--json");
  it.url();
}

void add_keys(subcommands& top) {
  auto keys = top.group("keys", "Create, list or revoke keys",
                        "  curfew keys create --tenant red --agent scout\n  curfew keys list\n"
                        "  curfew keys revoke ID");

  const auto create =
      keys.declare("create", "Make a key, and print its token this once",
                   "  curfew keys create --tenant red --agent scout --ttl 30d > scout.token\n"
                   "  curfew keys create --tenant red --role tenant --name 'team lead'",
                   commands::create_key);
  create.tenant("Whose it is (your own, or default)");
  create.option("--role", create.given.role, "ROLE", "agent, tenant or admin (agent)")
      ->check(CLI::IsMember({"agent", "tenant", "admin"}).description(""));
  create.option("--agent", create.given.agent, "ID", "Its agent_id, for the role agent");
  create.option("--policy", create.given.policies, "NAME", "One that it may use; repeatable");
  create.option("--resource-kind", create.given.resource_kinds, "KIND",
                "One that it may use; repeatable");
  create.option("--name", create.given.name, "TEXT", "A label, for lists");
  create.option("--ttl", create.given.ttl, "TIME", "It expires so long from now");
  create.json("Print all of it, as JSON");
  create.url();

  const auto list = keys.declare("list", "List the keys, without their tokens",
                                 "  curfew keys list --tenant red", commands::list_keys);
  list.tenant();
  list.json("One JSON object a line");
  list.url();

  const auto revoke = keys.declare("revoke", "Revoke a key, and end its streams and waits",
                                   "  curfew keys revoke \"$id\"", commands::revoke_key);
  revoke.option("ID", revoke.given.id, "", "The key's id, as `curfew keys list` shows it")
      ->required();
  revoke.url();
}

void add_secrets(subcommands& top) {
  constexpr auto purpose = "List the secrets, without their values";
  const auto all = top.declare(
      "secrets", purpose, "  curfew secrets\n  curfew secrets set github --host github.com < token",
      commands::list_secrets);
  auto secrets = top.below(all);
  const auto list = secrets.declare("list", purpose, "  curfew secrets list --tenant red",
                                    commands::list_secrets);
  for (const auto& one : {all, list}) {
    one.tenant();
    one.json("One JSON object a line");
    one.url();
  }

  const auto set = secrets.declare("set", "Store the value on standard input, or replace it",
                                   "  curfew secrets set github --host github.com < token",
                                   commands::set_secret);
  set.option("NAME", set.given.name, "", "What sessions ask for it by")->required();
  set.option("--host", set.given.hosts, "HOST", "One that it is sent to; repeatable")->required();
  set.option("--ttl", set.given.ttl, "TIME", "It expires so long from now");
  set.tenant("Whose it is (your own, or default)");
  set.url();

  const auto remove =
      secrets.declare("remove", "Delete a secret, and end the connections that use it",
                      "  curfew secrets remove github", commands::remove_secret);
  remove.option("NAME", remove.given.name, "", "As `curfew secrets list` shows it")->required();
  remove.tenant("Whose it is (your own, or default)");
  remove.url();
}

} // namespace curfew::cli
