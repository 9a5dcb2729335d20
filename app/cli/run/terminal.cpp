#include "app/cli/run/terminal.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>

namespace curfew::cli {

saved_terminal::saved_terminal()
    : descriptor_{::open("/dev/tty", O_RDWR | O_CLOEXEC | O_NONBLOCK)} {
  for (const auto standard : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO})
    if (descriptor_ < 0 && ::isatty(standard) == 1)
      descriptor_ = ::fcntl(standard, F_DUPFD_CLOEXEC, 0);
  if (termios modes{}; is_ours() && ::tcgetattr(descriptor_, &modes) == 0)
    modes_ = modes;
}

saved_terminal::~saved_terminal() {
  if (descriptor_ >= 0)
    ::close(descriptor_);
}

void saved_terminal::restore() const {
  if (!modes_)
    return;
  // A command with job control of its own may have died in the foreground.
  if (!is_ours() && ::kill(-::tcgetpgrp(descriptor_), 0) != 0 && errno == ESRCH) {
    static_cast<void>(std::signal(SIGTTOU, SIG_IGN));
    ::tcsetpgrp(descriptor_, ::getpgrp());
  }
  if (is_ours())
    ::tcsetattr(descriptor_, TCSANOW, &*modes_);
}

/// A terminal that does not control this process has no foreground, as far as it can tell.
bool saved_terminal::is_ours() const {
  const auto foreground = ::tcgetpgrp(descriptor_);
  return foreground < 0 || foreground == ::getpgrp();
}

} // namespace curfew::cli
