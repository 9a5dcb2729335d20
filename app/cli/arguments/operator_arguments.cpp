#include "app/cli/arguments/subcommands.hpp"
#include "app/cli/commands/commands.hpp"

namespace curfew::cli {

void add_status(subcommands& top) {
  const auto it = top.declare("status", "Report on a daemon",
                              "  curfew status\n"
                              "  curfew status --json | jq .wal_depth",
                              commands::status);
  it.json();
  it.url();
}

void add_sessions(subcommands& top) {
  auto sessions =
      top.group("sessions", "Create, fork, list, show or close sessions",
                "  curfew sessions list\n  curfew sessions show ID\n  curfew sessions close ID");

  const auto create = sessions.declare("create", "Create a session, and print its id",
                                       "  curfew sessions create --policy coder --idle-timeout 10m",
                                       commands::create_session);
  create.option("--agent", create.given.agent, "ID", "Its agent_id (the token's, or cli)");
  create.option("--policy", create.given.policy, "NAME", "Its policy (default)");
  create.option("--idle-timeout", create.given.idle_timeout, "TIME", "Shorter than the policy's");
  create.option("--ttl", create.given.ttl, "TIME", "End it so long from now, however busy it is");
  create.option("--wait", create.given.wait, "TIME", "Wait so long for room or quota, in turn");
  create.option("--snapshot", create.given.snapshot, "NAME",
                "Start from this snapshot or template");
  create.option("--env", create.given.env, "NAME=VALUE", "For all its commands; repeatable");
  create.option("--secret", create.given.secrets, "VARIABLE=NAME",
                "A placeholder for that secret; repeatable");
  create.option("--metadata", create.given.metadata, "KEY=VALUE", "To find it by; repeatable");
  create.tenant("Whose it is (your own, or default)");
  create.json("Print all of it, as JSON");
  create.url();

  const auto fork =
      sessions.declare("fork", "Create copies of a session, and print their ids",
                       "  curfew sessions fork \"$id\" --count 3", commands::fork_session);
  fork.option("ID", fork.given.id, "", "The session, or the first digits of its id")->required();
  fork.option("--count", fork.given.count, "N", "So many, or none at all (1)");
  fork.command.add_flag("--memory", fork.given.memory, "With its running processes");
  fork.option("--wait", fork.given.wait, "TIME", "Wait so long for room or quota, in turn");
  fork.json("Each one as a line of JSON");
  fork.url();

  const auto list =
      sessions.declare("list", "List sessions, newest first",
                       "  curfew sessions list --agent scout\n"
                       "  curfew sessions list --state ended --all --json | jq -r .summary.reason",
                       commands::list_sessions);
  list.tenant();
  list.option("--agent", list.given.agent, "ID", "Only this agent's");
  list.option("--user", list.given.user, "ID", "Only this user's");
  list.option("--metadata", list.given.metadata, "KEY=VALUE", "Only those with this; repeatable");
  list.option("--state", list.given.state, "STATE", "active, pending, ended or all (active)")
      ->check(CLI::IsMember({"active", "pending", "ended", "all"}).description(""));
  auto* limit = list.option("--limit", list.given.limit, "N", "At most this many (100)")
                    ->check(CLI::Range(1, INT_MAX).description(""));
  list.command.add_flag("--all", list.given.all, "However many there are")->excludes(limit);
  list.json("One JSON object a line");
  list.url();

  const auto show =
      sessions.declare("show", "Show all about a session, live or ended",
                       "  curfew sessions show \"$CURFEW_SESSION_ID\"", commands::show_session);
  show.option("ID", show.given.ids, "", "The session, or the first digits of its id")
      ->required()
      ->expected(1);
  show.json();
  show.url();

  const auto history =
      sessions.declare("history", "Show what has happened in a sandbox, oldest first",
                       "  curfew sessions history \"$id\" --type command", commands::show_history);
  history.option("ID", history.given.id, "", "The session, or the first digits of its id")
      ->required();
  history.option("--type", history.given.type, "TYPE",
                 "command, file, port, egress, snapshot or sandbox");
  history.json("One JSON object a line");
  history.url();

  const auto close =
      sessions.declare("close", "End sessions, and remove what they own",
                       "  curfew sessions close \"$id\" --note 'stuck in a loop'\n"
                       "  curfew sessions list --agent scout --all --json | jq -r .id | "
                       "xargs -r curfew sessions close",
                       commands::close_sessions);
  close.option("ID", close.given.ids, "", "The sessions, or the first digits of their ids")
      ->required()
      ->allow_extra_args();
  close.option("--note", close.given.note, "TEXT", "Kept in each one's summary");
  close.json("Each one's summary, as a line of JSON");
  close.url();
}

void add_leases(subcommands& top) {
  auto leases = top.group("leases", "List or break leases",
                          "  curfew leases list\n  curfew leases break KEY");

  const auto list = leases.declare("list", "List the leases that are held",
                                   "  curfew leases list --namespace jobs", commands::list_leases);
  list.tenant();
  list.option("--namespace", list.given.space, "NAME", "Only this namespace's");
  list.json("One JSON object a line");
  list.url();

  const auto take = leases.declare("break", "Take a key away from its holder",
                                   "  curfew leases break nightly", commands::break_lease);
  take.option("KEY", take.given.key, "", "The key")->required();
  take.option("--namespace", take.given.space, "NAME", "Its namespace (default)");
  take.option("--fencing-token", take.given.fencing_token, "N",
              "Only from the holder that has this token");
  take.tenant("Whose it is (your own, or default)");
  take.url();
}

void add_cleanups(subcommands& top) {
  auto cleanups = top.group("cleanups", "List, retry or abandon the clean-ups that are owed",
                            "  curfew cleanups list\n  curfew cleanups retry KIND:ID");

  const auto list = cleanups.declare("list", "List them, oldest first",
                                     "  curfew cleanups list --json | jq -r .last_error",
                                     commands::list_cleanups);
  list.json("One JSON object a line");
  list.url();

  for (const auto& change :
       {cleanups.declare("retry", "Make one due now", "  curfew cleanups retry scratch:agent-1",
                         commands::retry_cleanup),
        cleanups.declare("abandon", "Give one up, and leave its resource as it is",
                         "  curfew cleanups abandon scratch:agent-1", commands::abandon_cleanup)}) {
    change.option("KIND:ID", change.given.resource, "", "The resource")
        ->required()
        ->expected(1, 2)
        ->allow_extra_args();
    change.json();
    change.url();
  }
}

void add_events(subcommands& top) {
  const auto it = top.declare("events", "Print the event feed",
                              "  curfew events --follow\n"
                              "  curfew events --after 1200 --type cleanup.failed --json",
                              commands::events);
  it.command.add_flag("-f,--follow", it.given.follow, "Wait for more, also through restarts");
  it.option("--after", it.given.after, "SEQ", "Start after this event");
  it.option("--type", it.given.types, "TYPE", "Only events such as session.ended; repeatable");
  it.option("--session", it.given.session, "ID", "Only this session's");
  it.tenant();
  it.json("One JSON object a line");
  it.url();
}

} // namespace curfew::cli
