#include "app/cli/client/process_tree.hpp"

#include "app/formats/text/printable.hpp"

#include <fmt/format.h>

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <sstream>

namespace curfew::cli {
namespace {

using namespace std::chrono_literals;
using steady = std::chrono::steady_clock;

[[noreturn]] void become(std::vector<std::string> command, const sigset_t& original_mask,
                         pid_t parent) {
  // With this process gone, nothing would stop the command when its session ends.
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (::getppid() != parent)
    ::_exit(EXIT_FAILURE);
  ::sigprocmask(SIG_SETMASK, &original_mask, nullptr);
  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (auto& argument : command)
    arguments.push_back(argument.data());
  arguments.push_back(nullptr);
  ::execvp(arguments.front(), arguments.data());
  const auto cause = errno;
  fmt::print(stderr, "curfew: cannot run {}: {}\n", printable(command.front()),
             std::generic_category().message(cause));
  ::_exit(cause == ENOENT ? 127 : 126);
}

std::multimap<pid_t, pid_t> children_by_parent() {
  std::multimap<pid_t, pid_t> result;
  for (const auto& entry : std::filesystem::directory_iterator{"/proc"}) {
    // "PID (NAME) STATE PARENT …", where the name can hold anything.
    std::string line;
    if (std::isdigit(entry.path().filename().string().front()) == 0 ||
        !std::getline(std::ifstream{entry.path() / "stat"}, line, '\0'))
      continue;
    char state = 0;
    if (pid_t parent = 0; std::istringstream{line.substr(line.rfind(')') + 1)} >> state >> parent)
      result.emplace(parent, std::stoi(line));
  }
  return result;
}

void signal_descendants(int number) {
  auto children = children_by_parent();
  for (std::vector parents{::getpid()}; !parents.empty();) {
    if (const auto child = children.extract(parents.back())) {
      ::kill(child.mapped(), number);
      parents.push_back(child.mapped());
    } else {
      parents.pop_back();
    }
  }
}

} // namespace

process_tree::process_tree(std::vector<std::string> command) {
  sigemptyset(&handled_);
  for (const auto number : {SIGCHLD, SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2})
    sigaddset(&handled_, number);
  sigset_t original{};
  ::sigprocmask(SIG_BLOCK, &handled_, &original);
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);
  const auto self = ::getpid();
  command_ = ::fork();
  if (command_ < 0)
    throw std::system_error{errno, std::generic_category(), "cannot start the command"};
  if (command_ == 0)
    become(std::move(command), original, self);
}

process_tree::~process_tree() {
  stop({});
}

std::optional<int> process_tree::wait(duration patience) {
  const auto deadline = steady::now() + patience;
  do {
    await_signal(std::chrono::ceil<duration>(deadline - steady::now()));
    reap();
  } while (!exit_code_ && steady::now() < deadline);
  return exit_code_;
}

void process_tree::stop(duration grace) {
  if (!reap())
    return;
  signal_descendants(SIGTERM);
  for (const auto deadline = steady::now() + grace; reap(); await_signal(20ms))
    if (steady::now() >= deadline)
      signal_descendants(SIGKILL);
}

bool process_tree::reap() {
  for (int status = 0;;) {
    const auto child = ::waitpid(-1, &status, WNOHANG);
    if (child <= 0)
      return child == 0;
    if (child == command_ && !exit_code_)
      exit_code_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
}

void process_tree::await_signal(duration patience) {
  const std::chrono::nanoseconds wait = std::max(patience, duration::zero());
  const timespec timeout{wait / 1s, (wait % 1s).count()};
  siginfo_t origin{};
  const auto number = ::sigtimedwait(&handled_, &origin, &timeout);
  if (number <= 0 || number == SIGCHLD || number == SIGPIPE || exit_code_)
    return;
  // The terminal signals a whole process group, but tells only a session's leader of a hang-up.
  const bool reached_it = origin.si_code == SI_KERNEL && ::getpgid(command_) == ::getpgrp() &&
                          (number != SIGHUP || ::getsid(0) != ::getpid());
  if (!reached_it)
    ::kill(command_, number);
}

} // namespace curfew::cli
