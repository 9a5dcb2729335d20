#include "app/cli/up/child_service.hpp"

#include "app/cli/client/exit_codes.hpp"
#include "app/cli/client/output.hpp"
#include "app/cli/client/signals.hpp"
#include "app/engine/system.hpp"
#include "app/formats/text/input_error.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>

#include <csignal>

namespace curfew::commands {
namespace {

sigset_t ending_signals() {
  return cli::signal_set(std::array{SIGCHLD, SIGHUP, SIGINT, SIGTERM});
}

int run_reporting_failure(const std::function<int()>& command) {
  try {
    return command();
  } catch (const std::exception& error) {
    cli::say(error.what());
    return dynamic_cast<const input_error*>(&error) != nullptr ? cli::bad_input : cli::failed;
  }
}

} // namespace

child_service::child_service(const std::function<int()>& command) {
  std::array ends{-1, -1};
  engine::require(::pipe2(ends.data(), O_CLOEXEC), "open a pipe");
  output_ = descriptor{ends[0]};
  const descriptor theirs{ends[1]};
  const auto awaited = ending_signals();
  ::sigprocmask(SIG_BLOCK, &awaited, nullptr);
  pid_ = engine::require(::fork(), "start a process");
  if (pid_ > 0)
    return;
  ::setsid();
  end_with_parent();
  ::dup2(theirs.get(), STDOUT_FILENO);
  static_cast<void>(std::signal(SIGTERM, SIG_DFL));
  ::sigprocmask(SIG_UNBLOCK, &awaited, nullptr);
  std::_Exit(run_reporting_failure(command));
}

std::optional<std::string> child_service::await_ready_line() {
  const auto awaited = ending_signals();
  const descriptor signals{::signalfd(-1, &awaited, SFD_CLOEXEC)};
  std::array<pollfd, 2> sources{{{output_.get(), POLLIN, 0}, {signals.get(), POLLIN, 0}}};
  if (::poll(sources.data(), sources.size(), -1) < 0 || sources[1].revents != 0)
    return std::nullopt;
  // It is written in one piece.
  std::string line(PIPE_BUF, '\0');
  line.resize(std::max<ssize_t>(::read(output_.get(), line.data(), line.size()), 0));
  return line.empty() ? std::nullopt : std::optional{line};
}

int child_service::await_signal() {
  const auto awaited = ending_signals();
  siginfo_t taken{};
  // A child that has only been stopped goes on later.
  while (::sigwaitinfo(&awaited, &taken) < 0 ||
         (taken.si_signo == SIGCHLD &&
          (taken.si_code == CLD_STOPPED || taken.si_code == CLD_CONTINUED))) {
  }
  return taken.si_signo;
}

int child_service::stop() {
  const auto pid = std::exchange(pid_, 0);
  if (pid == 0)
    return EXIT_SUCCESS;
  int status = 0;
  // One that has closed its output is on its way out, and is to say why.
  if (pollfd closed{output_.get(), 0, 0}; ::poll(&closed, 1, 0) == 0)
    ::kill(pid, SIGTERM);
  ::waitpid(pid, &status, 0);
  if (WIFEXITED(status))
    return WEXITSTATUS(status);
  return WTERMSIG(status) == SIGTERM ? EXIT_SUCCESS : EXIT_FAILURE;
}

void child_service::end_with_parent() {
  ::prctl(PR_SET_PDEATHSIG, SIGTERM);
}

} // namespace curfew::commands
