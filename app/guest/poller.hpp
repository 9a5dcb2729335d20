#pragma once

#include "app/posix/descriptor.hpp"

#include <poll.h>

#include <chrono>
#include <vector>

namespace curfew::guest {

using clock = std::chrono::steady_clock;

/// The guest has one thread, which gives everything a turn and then waits. In its turn a thing asks
/// whether it can go on. Asking also has the next wait end when it can.
class poller {
public:
  [[nodiscard]] bool readable(const descriptor& source) { return ask(source, POLLIN); }
  [[nodiscard]] bool writable(const descriptor& sink) { return ask(sink, POLLOUT); }

  [[nodiscard]] bool is_past(clock::time_point deadline) {
    if (deadline <= clock::now())
      return true;
    deadline_ = std::min(deadline_, deadline);
    return false;
  }

  /// Something has changed that others may be waiting for, so they get another turn at once.
  void note_progress() { deadline_ = {}; }

  /// For a thing that waits for what no descriptor tells of.
  void look_again_soon() {
    deadline_ = std::min(deadline_, clock::now() + std::chrono::milliseconds{2});
  }

  void wait();

private:
  bool ask(const descriptor& subject, short event);

  std::vector<pollfd> wanted_;
  /// By descriptor.
  std::vector<short> ready_;
  clock::time_point deadline_;
};

} // namespace curfew::guest
