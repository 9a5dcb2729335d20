#include "app/guest/children.hpp"

#include "app/guest/killing.hpp"
#include "app/guest/system_files.hpp"

#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <termios.h>

namespace curfew::guest {
namespace {

/// A shell adds this to the number of the signal that has killed a command.
constexpr int by_signal = 128;

/// For a `tee` or the like, which ends just after the command that feeds it.
constexpr std::chrono::milliseconds time_for_last_output{100};

int exit_code_in(int status) {
  return WIFEXITED(status) ? WEXITSTATUS(status) : by_signal + WTERMSIG(status);
}

std::size_t unread_bytes(const descriptor& pipe) {
  int count = 0;
  return ::ioctl(pipe.get(), FIONREAD, &count) == 0 ? count : 0;
}

} // namespace

child::child(const command& wanted, bool keeps_input,
             const std::optional<v1::terminal_size>& terminal)
    : mark_{wanted.mark}, has_terminal_{terminal.has_value()},
      spares_children_{wanted.spares_children == true}, memory_kills_before_{memory_kills()},
      deadline_{wanted.timeout ? clock::now() + *wanted.timeout : clock::time_point::max()} {
  process_ = spawn(wanted, keeps_input, terminal);
}

void child::close_input() {
  if (!has_terminal_)
    return process_.input.close();
  if (termios modes{}; ::tcgetattr(process_.input.get(), &modes) == 0)
    write_all(process_.input.get(), {reinterpret_cast<const char*>(&modes.c_cc[VEOF]), 1});
}

void child::signal(int number) {
  // Just after its start, it has no group of its own.
  if (!reaped_ && (number == SIGKILL || ::kill(-pid(), number) != 0))
    ::kill(pid(), number);
  if (number != SIGKILL)
    return;
  was_killed_ = true;
  // The number of a session that is over can be given out again.
  kill_command(ending_ ? 0 : pid(), mark_);
}

void child::advance(poller& events) {
  read(process_.output, has_terminal_ ? stream::terminal : stream::out, owed_[0], events);
  read(process_.errors, stream::error, owed_[1], events);
  if (!reaped_ && !timed_out_ && events.is_past(deadline_)) {
    timed_out_ = true;
    spares_children_ ? void(::kill(pid(), SIGKILL)) : signal(SIGKILL);
    was_killed_ = true;
  }
  if (!reaped_ || ending_)
    return;
  if (is_lingering_ && ((!process_.output && !process_.errors) || events.is_past(deadline_))) {
    is_lingering_ = false;
    owed_ = {unread_bytes(process_.output), unread_bytes(process_.errors)};
  }
  if (!is_lingering_ && owed_[0] + owed_[1] == 0) {
    ending_ = reaped_;
    process_.input.close();
    events.note_progress();
  }
}

void child::read(descriptor& pipe, stream source, std::size_t& owed, poller& events) const {
  if (!pipe || (sink != nullptr && !sink->has_room(events)) || !events.readable(pipe))
    return;
  static std::array<char, piece_size> piece;
  const auto count = ::read(pipe.get(), piece.data(), piece.size());
  if (count > 0 && sink != nullptr)
    sink->take(source, {piece.data(), static_cast<std::size_t>(count)});
  if (count > 0) {
    owed -= std::min<std::size_t>(owed, count);
  } else if (count == 0 || errno != EAGAIN) {
    pipe.close();
    owed = 0;
  }
}

void child::note_exit(int status, bool out_of_memory) {
  reaped_ = {static_cast<std::uint64_t>(exit_code_in(status)), timed_out_, out_of_memory,
             std::chrono::floor<milliseconds>(clock::now() - began_)};
  if (WIFSIGNALED(status))
    reaped_->signal = WTERMSIG(status);
  if (WIFSIGNALED(status) && was_killed_)
    reaped_->was_cancelled = true;
  is_lingering_ = true;
  deadline_ = clock::now() + time_for_last_output;
}

children::children() {
  sigset_t wanted{};
  sigemptyset(&wanted);
  sigaddset(&wanted, SIGCHLD);
  exits_ = descriptor{::signalfd(-1, &wanted, SFD_NONBLOCK | SFD_CLOEXEC)};
}

std::shared_ptr<child> children::start(const command& wanted, bool keeps_input,
                                       const std::optional<v1::terminal_size>& terminal) {
  return all_.emplace_back(std::make_shared<child>(wanted, keeps_input, terminal));
}

void children::advance(poller& events) {
  if (signalfd_siginfo ignored{};
      events.readable(exits_) && ::read(exits_.get(), &ignored, sizeof ignored) > 0)
    reap();
  for (const auto& one : all_)
    one->advance(events);
  all_.remove_if([](const auto& one) {
    return one->ending_ && !one->process_.output && !one->process_.errors;
  });
}

void children::reap() {
  int status = 0;
  for (pid_t pid = 0; (pid = ::waitpid(-1, &status, WNOHANG)) > 0;) {
    const auto found = std::ranges::find_if(
        all_, [&](const auto& one) { return one->pid() == pid && !one->reaped_; });
    if (found == all_.end())
      continue;
    auto& exited = **found;
    const auto explained = std::max(exited.memory_kills_before_, memory_kills_blamed_);
    const bool out_of_memory = exit_code_in(status) == by_signal + SIGKILL && !exited.was_killed_ &&
                               memory_kills() > explained;
    if (out_of_memory)
      memory_kills_blamed_ = explained + 1;
    exited.note_exit(status, out_of_memory);
  }
}

} // namespace curfew::guest
