#pragma once

#include <boost/json/object.hpp>

#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include <optional>

namespace curfew::cli {

/// While it lives, keys such as Ctrl-C are bytes like any other. It does nothing if standard input
/// is not a terminal.
class raw_terminal {
public:
  raw_terminal() {
    if (termios modes{}; ::tcgetattr(STDIN_FILENO, &modes) == 0) {
      before_ = modes;
      ::cfmakeraw(&modes);
      ::tcsetattr(STDIN_FILENO, TCSADRAIN, &modes);
    }
  }

  raw_terminal(const raw_terminal&) = delete;
  raw_terminal& operator=(const raw_terminal&) = delete;

  ~raw_terminal() {
    if (before_)
      ::tcsetattr(STDIN_FILENO, TCSADRAIN, &*before_);
  }

private:
  std::optional<termios> before_;
};

/// As the daemon takes it. 80 by 24 if there is no terminal.
inline boost::json::object terminal_size() {
  for (const auto standard : {STDOUT_FILENO, STDIN_FILENO})
    if (winsize size{}; ::ioctl(standard, TIOCGWINSZ, &size) == 0 && size.ws_col * size.ws_row > 0)
      return {{"cols", size.ws_col}, {"rows", size.ws_row}};
  return {{"cols", 80}, {"rows", 24}};
}

} // namespace curfew::cli
