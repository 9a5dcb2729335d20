#pragma once

#include <algorithm>
#include <array>
#include <csignal>

namespace curfew::cli {

/// Those that `curfew run` passes on to its command.
constexpr std::array relayed_signals{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};

sigset_t signal_set(const auto& numbers) {
  sigset_t result{};
  sigemptyset(&result);
  for (const auto number : numbers)
    sigaddset(&result, number);
  return result;
}

inline bool is_ignored(int number) {
  struct sigaction current {};
  ::sigaction(number, nullptr, &current);
  return current.sa_handler == SIG_IGN;
}

/// Holds the relayed signals back while it lives, so that there is time to give up a lease or a
/// session. One that has come meanwhile then has its usual effect.
class deferred_signals {
public:
  deferred_signals() {
    const auto relayed = signal_set(relayed_signals);
    ::pthread_sigmask(SIG_BLOCK, &relayed, &before_);
  }
  deferred_signals(const deferred_signals&) = delete;
  deferred_signals& operator=(const deferred_signals&) = delete;
  ~deferred_signals() { ::pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

  [[nodiscard]] const sigset_t& mask_before() const { return before_; }

  /// Whether one has come that will end this process.
  [[nodiscard]] bool any_pending() const {
    sigset_t waiting{};
    ::sigpending(&waiting);
    return std::ranges::any_of(relayed_signals, [&](int number) {
      return sigismember(&waiting, number) == 1 && sigismember(&before_, number) == 0 &&
             !is_ignored(number);
    });
  }

private:
  sigset_t before_{};
};

} // namespace curfew::cli
