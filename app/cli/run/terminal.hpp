#pragma once

#include <termios.h>

#include <optional>

namespace curfew::cli {

/// How the terminal was before a command ran, if there is one and this job has it. A shell puts it
/// right after a job that was killed, but cannot tell that a command below `curfew run` was.
class saved_terminal {
public:
  saved_terminal();
  saved_terminal(const saved_terminal&) = delete;
  saved_terminal& operator=(const saved_terminal&) = delete;
  ~saved_terminal();

  /// Does nothing while another job has the terminal.
  void restore() const;

private:
  [[nodiscard]] bool is_ours() const;

  int descriptor_ = -1;
  std::optional<termios> modes_;
};

} // namespace curfew::cli
