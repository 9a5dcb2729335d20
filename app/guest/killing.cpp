#include "app/guest/killing.hpp"

#include "app/guest/process_table.hpp"
#include "messages/guest/calls.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <csignal>
#include <set>

namespace curfew::guest {
namespace {

/// A command can only have become another user if the guest can too.
void kill_as_owner(const live_process& victim) {
  struct stat owner {};
  const auto self = ::geteuid();
  if (::kill(victim.pid, SIGKILL) == 0 || errno != EPERM ||
      ::stat(victim.path().c_str(), &owner) != 0 || ::seteuid(owner.st_uid) != 0)
    return;
  ::kill(victim.pid, SIGKILL);
  [[maybe_unused]] const auto restored = ::seteuid(self);
}

/// Adds the sessions that members of these have started.
void add_offspring(const std::vector<live_process>& all, std::set<pid_t>& sessions) {
  std::set<pid_t> members;
  for (bool grew = true; std::exchange(grew, false);)
    for (const auto& one : all)
      if (sessions.contains(one.session) || members.contains(one.parent)) {
        sessions.insert(one.session);
        grew = members.insert(one.pid).second || grew;
      }
}

void kill_sessions(std::set<pid_t> sessions, const auto& belongs) {
  constexpr int most_rounds = 500;
  constexpr useconds_t pause = 1000;
  for (int round = 0; round < most_rounds; ++round, ::usleep(pause)) {
    auto all = live_processes();
    // The sessions of the first process and of this guest.
    std::erase_if(all, [own = ::getsid(0)](const auto& one) {
      return one.session <= 1 || one.session == own;
    });
    for (const auto& one : all)
      if (!sessions.contains(one.session) && belongs(one))
        sessions.insert(one.session);
    add_offspring(all, sessions);
    std::erase_if(all, [&](const auto& one) { return !sessions.contains(one.session); });
    if (all.empty())
      return;
    // A whole group at once, which no fork can escape.
    for (const auto session : sessions)
      ::kill(-session, SIGKILL);
    std::ranges::for_each(all, kill_as_owner);
  }
}

} // namespace

void kill_command(pid_t leader, const std::string& mark) {
  const auto variable = std::string{mark_variable} + '=' + mark + '\0';
  kill_sessions(leader > 0 ? std::set{leader} : std::set<pid_t>{}, [&](const live_process& one) {
    return one.environment().find(variable) != std::string::npos;
  });
}

} // namespace curfew::guest
