#include "app/guest/spawn.hpp"

#include "app/guest/default_directory.hpp"
#include "app/guest/login_path.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <termios.h>

#include <csignal>
#include <cstdlib>

namespace curfew::guest {
namespace {

constexpr int cannot_run = 126;
constexpr int no_such_program = 127;

/// The child's standard input, output and error.
using child_ends = std::array<descriptor, 3>;

descriptor checked(int number, std::string_view what) {
  if (number < 0)
    throw call_error{fault::limit, cannot("open", what).cause.detail};
  return descriptor{number};
}

void make_pipe(descriptor& reading, descriptor& writing) {
  std::array ends{-1, -1};
  [[maybe_unused]] const auto made = ::pipe2(ends.data(), O_CLOEXEC);
  reading = checked(ends[0], "a pipe");
  writing = descriptor{ends[1]};
}

descriptor duplicate(const descriptor& original) {
  return checked(::fcntl(original.get(), F_DUPFD_CLOEXEC, 0), "a terminal");
}

child_ends connect_by_pipes(spawned& ours, bool keeps_input) {
  child_ends theirs;
  make_pipe(theirs[0], ours.input);
  make_pipe(ours.output, theirs[1]);
  make_pipe(ours.errors, theirs[2]);
  // Programs such as ripgrep take even an empty pipe for their input.
  if (!keeps_input) {
    ours.input.close();
    theirs[0] = checked(::open("/dev/null", O_RDONLY | O_CLOEXEC), "/dev/null");
  }
  return theirs;
}

child_ends connect_by_terminal(spawned& ours, v1::terminal_size size) {
  constexpr int flags = O_RDWR | O_NOCTTY | O_CLOEXEC;
  ours.output = checked(::posix_openpt(flags), "a terminal");
  ours.input = duplicate(ours.output);
  ::unlockpt(ours.output.get());
  const auto* name = ::ptsname(ours.output.get());
  auto terminal = checked(name != nullptr ? ::open(name, flags) : -1, "a terminal");
  set_terminal_size(ours.output, size);
  // Or a backspace would erase one byte of a character.
  if (termios modes{}; ::tcgetattr(terminal.get(), &modes) == 0) {
    modes.c_iflag |= IUTF8;
    ::tcsetattr(terminal.get(), TCSANOW, &modes);
  }
  return {duplicate(terminal), duplicate(terminal), std::move(terminal)};
}

[[noreturn]] void give_up(int exit_code, std::string_view verb, const std::string& subject) {
  write_all(STDERR_FILENO, "curfew: " + cannot(verb, '"' + subject + '"').cause.detail + '\n');
  ::_exit(exit_code);
}

[[noreturn]] void become(command wanted, const child_ends& streams, bool has_terminal) {
  for (int number = 0; number < std::ssize(streams); ++number)
    ::dup2(streams[number].get(), number);
  if (has_terminal) {
    ::ioctl(STDIN_FILENO, TIOCSCTTY, 0);
    ::setenv("TERM", "xterm", 0);
  }
  volunteer_for_memory_kills();
  sigset_t none{};
  sigemptyset(&none);
  ::sigprocmask(SIG_SETMASK, &none, nullptr);
  if (wanted.cwd ? ::chdir(wanted.cwd->c_str()) != 0 : !enter_default_directory())
    give_up(cannot_run, "enter", wanted.cwd.value_or(default_directory()));
  wanted.env[std::string{mark_variable}] = wanted.mark;
  for (const auto& [name, value] : wanted.env)
    ::setenv(name.c_str(), value.c_str(), 1);
  keep_path_through_login(wanted.words);
  std::vector<char*> words(wanted.words.size() + 1);
  std::ranges::transform(wanted.words, words.begin(), [](auto& word) { return word.data(); });
  ::execvp(words[0], words.data());
  give_up(errno == ENOENT ? no_such_program : cannot_run, "run", words[0]);
}

} // namespace

spawned spawn(const command& wanted, bool keeps_input,
              const std::optional<v1::terminal_size>& terminal) {
  if (wanted.words.empty())
    throw call_error{fault::invalid, "must not be empty", "command"};
  spawned ours;
  const auto theirs =
      terminal ? connect_by_terminal(ours, *terminal) : connect_by_pipes(ours, keeps_input);
  for (const auto* end : {&ours.input, &ours.output, &ours.errors})
    ::fcntl(end->get(), F_SETFL, O_NONBLOCK);
  ours.pid = ::fork();
  if (ours.pid < 0)
    throw call_error{fault::limit,
                     "cannot start a process: the sandbox has as many as it may, or no "
                     "memory left"};
  if (ours.pid == 0) {
    ::setsid();
    become(wanted, theirs, terminal.has_value());
  }
  return ours;
}

void set_terminal_size(const descriptor& terminal, v1::terminal_size size) {
  const winsize window{static_cast<unsigned short>(size.rows),
                       static_cast<unsigned short>(size.cols)};
  ::ioctl(terminal.get(), TIOCSWINSZ, &window);
}

void volunteer_for_memory_kills() {
  // Or its own files in /proc would be root's.
  ::prctl(PR_SET_DUMPABLE, 1);
  const descriptor score{::open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC)};
  write_all(score.get(), "1000");
}

} // namespace curfew::guest
