#include "app/cli/run/watchdog.hpp"

#include "app/cli/client/output.hpp"
#include "app/cli/client/signals.hpp"
#include "app/cli/run/processes.hpp"
#include "app/formats/text/printable.hpp"

#include <fmt/format.h>

#include <poll.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include <deque>
#include <map>

namespace curfew::cli {
namespace {

using namespace std::chrono_literals;

/// The members of a process group hear of one signal within this time.
constexpr auto same_signal = 100ms;

/// Not "curfew", so that `killall curfew` leaves it to do its work.
constexpr auto watchdog_name = "run-watchdog";

int checked(int result) {
  if (result < 0)
    throw std::system_error{errno, std::generic_category(), "cannot start the command"};
  return result;
}

[[noreturn]] void become_command(command_setup command, pid_t watchdog) {
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (::getppid() != watchdog)
    ::_exit(EXIT_FAILURE);
  for (const auto descriptor : open_descriptors())
    if (!command.descriptors.contains(descriptor))
      ::close(descriptor);
  ::sigprocmask(SIG_SETMASK, &command.signal_mask, nullptr);
  std::vector<char*> arguments;
  arguments.reserve(command.words.size() + 1);
  for (auto& word : command.words)
    arguments.push_back(word.data());
  arguments.push_back(nullptr);
  ::execvp(arguments.front(), arguments.data());
  const auto cause = errno;
  say(fmt::format("cannot run {}: {}", printable(command.words.front()),
                  std::generic_category().message(cause)));
  ::_exit(cause == ENOENT ? 127 : 126);
}

int open_signals() {
  auto awaited = signal_set(relayed_signals);
  sigaddset(&awaited, SIGCHLD);
  return checked(::signalfd(-1, &awaited, SFD_NONBLOCK));
}

class watchdog {
public:
  watchdog(int socket, const command_setup& command, stop_times times)
      : socket_{socket}, grace_{command.grace}, times_{times} {
    ::prctl(PR_SET_CHILD_SUBREAPER, 1);
    const auto self = ::getpid();
    command_ = checked(::fork());
    if (command_ == 0)
      become_command(command, self);
    ::setsid();
  }

  void watch() {
    for (take_news(); reap(); take_news()) {
      const auto now = boot_clock::now();
      sleep_until(std::min(pass_signals_on(now), stop_if_due(now)));
    }
    report_.finished = true;
    send_report();
  }

private:
  /// When the processes around the command last got one signal.
  struct sighting {
    boot_clock::time_point witnessed = boot_clock::time_point::min();
    boot_clock::time_point by_watchdog = boot_clock::time_point::min();
    /// How many that the witness has got are still to be matched with those of `curfew run`.
    int unmatched = 0;
  };

  void take_news() {
    for (signalfd_siginfo own{}; ::read(signals_, &own, sizeof own) > 0;)
      note_own(static_cast<int>(own.ssi_signo), static_cast<pid_t>(own.ssi_pid));
    watchdog_order next;
    ssize_t size = 0;
    while (socket_ >= 0 && (size = ::recv(socket_, &next, sizeof next, MSG_DONTWAIT)) > 0)
      obey(next);
    if (size == 0 || errno != EAGAIN) {
      socket_ = -1;
      times_.kill_at = boot_clock::time_point{};
    }
  }

  void note_own(int number, pid_t sender) {
    sightings_[number].by_watchdog = boot_clock::now();
    // A command that signals its parent means `curfew run`.
    if (number != SIGCHLD && std::ranges::count(descendants(), sender) > 0)
      to_pass_on_.push_back({.signal = number});
  }

  void obey(const watchdog_order& order) {
    if (order.type == watchdog_order::kind::new_times) {
      times_ = order.times;
      return;
    }
    report_.signalled = true;
    if (order.type == watchdog_order::kind::pass_on)
      return to_pass_on_.push_back(order);
    sightings_[order.signal].witnessed = order.sent;
    ++sightings_[order.signal].unmatched;
    note_sent(group_, order.signal);
  }

  /// Whether any child is left.
  bool reap() {
    for (int status = 0;;) {
      const auto child = ::waitpid(-1, &status, WNOHANG);
      if (child <= 0)
        return child == 0;
      if (child == command_ && exited_at_ == boot_clock::never) {
        report_.status = status;
        exited_at_ = boot_clock::now();
      }
    }
  }

  /// Returns when the next one is due.
  boot_clock::time_point pass_signals_on(boot_clock::time_point now) {
    for (; !to_pass_on_.empty() && exited_at_ == boot_clock::never; to_pass_on_.pop_front()) {
      const auto& next = to_pass_on_.front();
      if (now < next.sent + same_signal)
        return next.sent + same_signal;
      // One that came here too went to each process by its name, as from pkill, and not to a group.
      auto& seen = sightings_[next.signal];
      if (const auto since = next.sent - same_signal;
          seen.witnessed < since || seen.by_watchdog >= since) {
        seen.unmatched = 0;
        ::kill(command_, next.signal);
      } else if (seen.unmatched > 0) {
        --seen.unmatched;
        pass_on_from_group(next.signal);
      }
    }
    return boot_clock::never;
  }

  void pass_on_from_group(int number) {
    if (const auto own_group = ::getpgid(command_); own_group == command_) {
      ::kill(-own_group, number);
      note_sent(own_group, number);
    } else if (own_group != group_) {
      ::kill(command_, number);
    }
  }

  void note_sent(pid_t group, int number) {
    if (number == SIGTERM)
      terminated_until_[group] = boot_clock::now() + grace_;
  }

  /// Returns when to look again.
  boot_clock::time_point stop_if_due(boot_clock::time_point now) {
    if (grace_ends_ == boot_clock::never) {
      // By then it is known whether what ended the command has reached the others too.
      const auto left_behind =
          exited_at_ == boot_clock::never ? exited_at_ : exited_at_ + same_signal;
      if (const auto due = std::min({left_behind, times_.terminate_at, times_.kill_at}); now < due)
        return due;
      grace_ends_ = now + grace_;
      report_.signalled = true;
      report_.stopped = exited_at_ == boot_clock::never;
      send_report();
      if (now < times_.kill_at)
        terminate_all(now);
    }
    if (const auto due = std::min(grace_ends_, times_.kill_at); now < due)
      return due;
    for (const auto process : descendants())
      ::kill(process, SIGKILL);
    return now + 20ms;
  }

  void terminate_all(boot_clock::time_point now) {
    for (const auto process : descendants()) {
      // Many programs take a second SIGTERM as an order to skip their clean-up. The watchdog of a
      // nested run would take its own as a sign that its command has had none.
      if (now >= terminated_until_[::getpgid(process)] && process_name(process) != watchdog_name)
        ::kill(process, SIGTERM);
      ::kill(process, SIGCONT);
    }
  }

  void sleep_until(boot_clock::time_point due) const {
    const auto since_boot = due.time_since_epoch();
    const itimerspec once{.it_value = {since_boot / 1s, (since_boot % 1s).count()}};
    ::timerfd_settime(timer_, TFD_TIMER_ABSTIME, &once, nullptr);
    std::array<pollfd, 3> sources{{{socket_, POLLIN}, {signals_, POLLIN}, {timer_, POLLIN}}};
    ::poll(sources.data(), sources.size(), -1);
  }

  void send_report() const { ::send(socket_, &report_, sizeof report_, MSG_NOSIGNAL); }

  /// -1 once `curfew run` has gone.
  int socket_;
  int signals_ = open_signals();
  int timer_ = checked(::timerfd_create(CLOCK_BOOTTIME, 0));
  /// The job's, in which the command starts.
  pid_t group_ = ::getpgrp();
  pid_t command_ = 0;
  duration grace_;
  stop_times times_;
  boot_clock::time_point exited_at_ = boot_clock::never;
  boot_clock::time_point grace_ends_ = boot_clock::never;
  std::deque<watchdog_order> to_pass_on_;
  std::map<int, sighting> sightings_;
  /// By process group: until when its members count as having been told to stop.
  std::map<pid_t, boot_clock::time_point> terminated_until_;
  watchdog_report report_;
};

} // namespace

void become_watchdog(int socket, const command_setup& command, stop_times times) {
  ::prctl(PR_SET_NAME, watchdog_name);
  try {
    watchdog{socket, command, times}.watch();
  } catch (const std::exception& error) {
    say(error.what());
  }
  ::_exit(EXIT_SUCCESS);
}

} // namespace curfew::cli
