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
  auto sessions = top.group("sessions", "List, show or close sessions",
 "  curfew sessions list\n  curfew sessions show ID\n  curfew sessions close ID");

  const auto list =
      sessions.declare("list", "List sessions, newest first",
              "  curfew sessions list --agent scout\n"
              "  curfew sessions list --state ended --all --json | jq -r .summary.reason",
              commands::list_sessions);
  list.option("--agent", list.given.agent, "ID", "Only this agent's");
  list.option("--user", list.given.user, "ID", "Only this user's");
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
  show.option("ID", show.given.ids, "", "The session")->required()->expected(1);
  show.json();
  show.url();

  const auto close = sessions.declare("close", "End sessions, and remove what they own",
                             "  curfew sessions close \"$id\" --note 'stuck in a loop'\n"
                             "  curfew sessions list --agent scout --all --json | jq -r .id | "
                             "xargs -r curfew sessions close",
                             commands::close_sessions);
  close.option("ID", close.given.ids, "", "The sessions")->required()->allow_extra_args();
  close.option("--note", close.given.note, "TEXT", "Kept in each one's summary");
  close.json("Each one's summary, as a line of JSON");
  close.url();
}

void add_events(subcommands& top) {
  const auto it = top.declare("events", "Print the event feed",
                          "  curfew events --follow\n"
                          "  curfew events --after 1200 --json",
                          commands::events);
  it.command.add_flag("-f,--follow", it.given.follow, "Wait for more, also through restarts");
  it.option("--after", it.given.after, "SEQ", "Start after this event");
  it.json("One JSON object a line");
  it.url();
}

} // namespace curfew::cli
