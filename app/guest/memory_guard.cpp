#include "app/guest/memory_guard.hpp"

#include "app/guest/process_table.hpp"
#include "app/guest/system_files.hpp"
#include "app/posix/cgroup.hpp"

#include <sys/wait.h>

#include <csignal>

namespace curfew::guest {
namespace {

/// More than one core can take.
constexpr std::uint64_t bytes_per_millisecond = std::uint64_t{4} << 20U;

bool has_children() {
  siginfo_t ignored{};
  return ::waitid(P_ALL, 0, &ignored, WEXITED | WNOHANG | WNOWAIT) == 0;
}

} // namespace

void memory_guard::watch(std::uint64_t limit) {
  constexpr std::uint64_t usual_margin = std::uint64_t{64} << 20U;
  most_ = is_under_gvisor() ? 0 : limit - std::min(limit / 8, usual_margin);
}

void memory_guard::advance(poller& events, bool has_other_users) {
  static const cgroup own{""};
  if (most_ == 0 || !(has_other_users || has_children()) || !events.is_past(next_look_))
    return;
  const auto used = own.unreclaimable();
  const auto left = most_ - std::min(most_, used);
  next_look_ = clock::now() + std::chrono::milliseconds{2 + left / bytes_per_millisecond};
  events.note_progress();
  if (left > 0 || (clock::now() < killed_at_ + std::chrono::seconds{1} && ::kill(victim_, 0) == 0))
    return;
  auto all = live_processes();
  std::erase_if(all, [](const live_process& one) { return one.pid == 1; });
  if (all.empty())
    return;
  killed_at_ = clock::now();
  victim_ = std::ranges::max(all, {}, &live_process::resident_pages).pid;
  if (::kill(victim_, SIGKILL) == 0)
    note_memory_kill();
}

} // namespace curfew::guest
