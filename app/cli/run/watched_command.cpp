#include "app/cli/run/watched_command.hpp"

#include "app/cli/client/signals.hpp"
#include "app/cli/run/processes.hpp"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <thread>

namespace curfew::cli {
namespace {

/// For the signal handler.
int watchdog_socket = -1;

void send_order(int socket, const watchdog_order& order) {
  const auto interrupted = errno;
  ::send(socket, &order, sizeof order, MSG_NOSIGNAL | MSG_DONTWAIT);
  errno = interrupted;
}

void relay_signal(int number) {
  send_order(watchdog_socket, {.type = watchdog_order::kind::pass_on, .signal = number});
}

/// A signal does not say whether it was sent to one process or to its whole group, in which case
/// the command has it already. So one more process sits in the group, and tells what it gets.
[[noreturn]] void become_witness(int socket, pid_t parent) {
  ::prctl(PR_SET_NAME, "run-witness");
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  for (const auto awaited = signal_set(relayed_signals); ::getppid() == parent;)
    if (const auto number = ::sigwaitinfo(&awaited, nullptr); number > 0)
      send_order(socket, {.type = watchdog_order::kind::witnessed, .signal = number});
  ::_exit(EXIT_SUCCESS);
}

void handle_relayed_signals(void (*handler)(int)) {
  for (const auto number : relayed_signals)
    if (!is_ignored(number))
      static_cast<void>(std::signal(number, handler));
}

} // namespace

watched_command::watched_command(const command_setup& command, stop_times times) {
  // Any child, whether or not it has exited.
  if (siginfo_t child{}; ::waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) == 0)
    std::ranges::copy(descendants(), std::inserter(inherited_, inherited_.end()));
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends.data()) != 0)
    throw std::system_error{errno, std::generic_category(), "cannot start the command"};
  socket_ = watchdog_socket = ends[0];
  // In case the watchdog is killed.
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);
  sigset_t all{};
  sigset_t deferred{};
  sigfillset(&all);
  ::sigprocmask(SIG_SETMASK, &all, &deferred);
  const auto self = ::getpid();
  witness_ = ::fork();
  if (witness_ == 0) {
    ::close(ends[1]);
    become_witness(socket_, self);
  }
  watchdog_ = witness_ < 0 ? -1 : ::fork();
  if (watchdog_ == 0) {
    ::close(socket_);
    become_watchdog(ends[1], command, times);
  }
  if (const auto cause = errno; watchdog_ < 0) {
    ::sigprocmask(SIG_SETMASK, &deferred, nullptr);
    throw std::system_error{cause, std::generic_category(), "cannot start the command"};
  }
  ::close(ends[1]);
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
  handle_relayed_signals(relay_signal);
  ::sigprocmask(SIG_SETMASK, &command.signal_mask, nullptr);
}

watched_command::~watched_command() {
  const auto relayed = signal_set(relayed_signals);
  ::sigprocmask(SIG_BLOCK, &relayed, nullptr);
  handle_relayed_signals(SIG_DFL);
  ::close(socket_);
  for (const auto own : {witness_, watchdog_}) {
    ::kill(own, SIGKILL);
    ::waitpid(own, nullptr, 0);
  }
  if (!latest_.finished)
    kill_descendants();
  if (!latest_.finished || latest_.signalled || WIFSIGNALED(latest_.status))
    terminal_.restore();
}

void watched_command::stop_by(stop_times times) const {
  send_order(socket_, {.times = times});
}

const watchdog_report& watched_command::wait(boot_clock::time_point deadline) {
  using namespace std::chrono_literals;
  const auto time_left = std::clamp<boot_clock::duration>(deadline - boot_clock::now(), 0s, 1s);
  const auto timeout = std::chrono::ceil<std::chrono::milliseconds>(time_left).count();
  if (pollfd news{socket_, POLLIN}; ::poll(&news, 1, static_cast<int>(timeout)) <= 0)
    return latest_;
  // The reset only says that it has left orders unread.
  auto size = ::recv(socket_, &latest_, sizeof latest_, 0);
  if (size < 0 && errno == ECONNRESET)
    size = ::recv(socket_, &latest_, sizeof latest_, 0);
  if (size <= 0)
    throw std::runtime_error{"the command's watchdog has died, so the command was killed"};
  return latest_;
}

void watched_command::kill_descendants() const {
  using namespace std::chrono_literals;
  for (auto left = descendants(inherited_); !left.empty(); left = descendants(inherited_)) {
    for (const auto process : left)
      ::kill(process, SIGKILL);
    std::this_thread::sleep_for(10ms);
    for (const auto process : left)
      ::waitpid(process, nullptr, WNOHANG);
  }
}

} // namespace curfew::cli
