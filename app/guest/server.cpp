#include "app/guest/server.hpp"

#include "app/guest/commands.hpp"
#include "app/guest/connection.hpp"
#include "app/guest/default_directory.hpp"
#include "app/guest/directories.hpp"
#include "app/guest/egress.hpp"
#include "app/guest/files.hpp"
#include "app/guest/memory_guard.hpp"
#include "app/guest/pod.hpp"
#include "app/guest/process_table.hpp"
#include "app/guest/processes.hpp"
#include "app/guest/relay.hpp"
#include "app/guest/system_files.hpp"
#include "app/guest/trust.hpp"
#include "app/guest/watch.hpp"

#include <malloc.h>
#include <sys/random.h>
#include <sys/signalfd.h>

#include <csignal>

namespace curfew::guest {
namespace {

std::uint64_t random_boot() {
  std::uint64_t bits = std::chrono::system_clock::now().time_since_epoch().count();
  [[maybe_unused]] const auto or_else_the_time = ::getrandom(&bits, sizeof bits, GRND_NONBLOCK);
  return bits | 1U;
}

void keep_buffers() {
  // Or a stream would have the kernel take its buffers away and clear new ones, piece by piece.
  ::mallopt(M_MMAP_THRESHOLD, 1 << 20);
  ::mallopt(M_TRIM_THRESHOLD, 1 << 20);
}

class server {
public:
  /// What lasts through a `halt` in a pod.
  struct pod {
    descriptor terminations;
    std::optional<std::string> reachable;
    std::uint64_t term = 0;
    memory_guard memory;
  };

  explicit server(const descriptor& listener, pod* home = nullptr)
      : listener_{listener}, pod_{home}, term_{home != nullptr ? home->term : 0} {}

  [[nodiscard]] bool is_halted() const { return is_halted_; }

  void adopt(streams opened, descriptor bridge) {
    connections_.emplace_back(std::move(opened.in), std::move(opened.out), std::move(bridge),
                              [this](const call& wanted, channel& caller) {
                                return std::visit(
                                    [&](const auto& body) { return begin(body, caller); }, wanted);
                              });
    events_.note_progress();
  }

  void take_turn() {
    accept();
    children_.advance(events_);
    processes_.keep_output_within(output_bytes_);
    commands_.advance(events_, output_bytes_ / 2);
    files_.advance(events_);
    watchers_.advance(events_);
    egress_.advance(events_);
    for (auto next = connections_.begin(); next != connections_.end();) {
      const bool goes_on = next->advance(events_) && !hangs_up_;
      hangs_up_ = false;
      if (std::exchange(was_greeted_, false))
        connections_.remove_if([&](const connection& other) { return &other != &*next; });
      next = goes_on ? std::next(next) : connections_.erase(next);
    }
    give_memory_back();
    if (pod_ != nullptr)
      look_after_pod();
    events_.wait();
  }

private:
  void accept() {
    if (events_.readable(bridge_)) {
      auto bridge = std::move(bridge_);
      if (auto opened = receive_streams(bridge))
        adopt(std::move(*opened), std::move(bridge));
    }
    if (events_.readable(listener_))
      bridge_ = accept_bridge(listener_);
  }

  /// After an exit code of 0, the kubelet would not tell that it has evicted the pod.
  void look_after_pod() {
    if (signalfd_siginfo sent{}; events_.readable(pod_->terminations) &&
                                 ::read(pod_->terminations.get(), &sent, sizeof sent) > 0 &&
                                 sent.ssi_pid == 0)
      std::_Exit(128 + SIGTERM);
    pod_->memory.advance(events_, !other_users_.empty());
  }

  /// A second after the last call began.
  void give_memory_back() {
    if (trim_at_ && events_.is_past(*trim_at_)) {
      ::malloc_trim(0);
      trim_at_.reset();
    }
  }

  task_ptr begin(const std::monostate&, channel&) {
    throw call_error{fault::failed, "this sandbox was started by a release that lacks this call"};
  }

  task_ptr begin(const hello& wanted, channel& caller) {
    if (wanted.term < term_)
      throw call_error{fault::failed, "a later daemon has taken the sandbox over"};
    term_ = wanted.term;
    output_bytes_ = wanted.output_bytes;
    default_directory() = wanted.directory.value_or(default_directory());
    was_greeted_ = true;
    if (std::exchange(session_, wanted.session) != wanted.session)
      boot_ = random_boot();
    for (const auto& [name, value] : wanted.env)
      ::setenv(name.c_str(), value.c_str(), 1);
    if (wanted.gateway)
      egress_.listen(*wanted.gateway);
    if (wanted.start && !std::exchange(has_started_, true))
      processes_.launch(*wanted.start);
    if (pod_ != nullptr)
      pod_->memory.watch(wanted.limits.memory);
    facts_ = describe_container(wanted.limits);
    return greet(caller);
  }

  task_ptr begin(const hang_up&, channel&) {
    hangs_up_ = true;
    return nullptr;
  }

  task_ptr begin(const halt&, channel&) {
    if (pod_ == nullptr)
      std::_Exit(EXIT_SUCCESS);
    pod_->term = term_;
    is_halted_ = true;
    events_.note_progress();
    return nullptr;
  }

  static task_ptr begin(const measure_use&, channel& caller) {
    return finished(caller, measure_container());
  }

  /// A name can be deleted or given to another, so a guest goes by its user's numbers.
  task_ptr begin(const add_user& wanted, channel& caller) {
    const auto colon = wanted.name.find(':');
    auto user = std::to_string(users().number_of(wanted.name.substr(0, colon), "user"));
    if (colon != std::string::npos)
      user += ':' + std::to_string(groups().number_of(wanted.name.substr(colon + 1), "group"));
    if (user == std::to_string(::getuid()) || std::ranges::count(other_users_, user) > 0)
      return greet(caller, user);
    if (other_users_.size() >= max_users)
      throw call_error{fault::limit, "a sandbox may have calls from " + std::to_string(max_users) +
                                         " users besides its own"};
    return greet(caller, other_users_.emplace_back(user));
  }

  task_ptr begin(const auto& wanted, channel& caller) {
    trim_at_ = clock::now() + std::chrono::seconds{1};
    if constexpr (requires { processes_.serve(wanted, caller); })
      return processes_.serve(wanted, caller);
    else if constexpr (requires { files_.serve(wanted, caller); })
      return files_.serve(wanted, caller);
    else if constexpr (requires { watchers_.serve(wanted, caller); })
      return watchers_.serve(wanted, caller);
    else if constexpr (requires { egress_.serve(wanted, caller); })
      return egress_.serve(wanted, caller);
    else if constexpr (requires { commands_.serve(wanted, caller); })
      return commands_.serve(wanted, caller);
    else
      return serve(wanted, caller);
  }

  task_ptr greet(channel& caller, std::optional<std::string> added_user = {}) const {
    auto facts = facts_;
    facts.added_user = std::move(added_user);
    facts.directory = default_directory();
    facts.other_users = other_users_;
    facts.boot = boot_;
    if (pod_ != nullptr)
      facts.reachable = pod_->reachable;
    return finished(caller, facts);
  }

  const descriptor& listener_;
  pod* pod_;
  bool is_halted_ = false;
  /// The latest, until it has sent its streams.
  descriptor bridge_;
  poller events_;
  children children_;
  commands commands_{children_};
  processes processes_{children_};
  files files_;
  watchers watchers_;
  egress egress_;
  std::size_t output_bytes_ = max_process_output;
  std::optional<std::string> session_;
  std::uint64_t boot_ = random_boot();
  bool has_started_ = false;
  std::uint64_t term_ = 0;
  /// These two are about the connection whose turn it is.
  bool was_greeted_ = false;
  bool hangs_up_ = false;
  greeting facts_;
  std::vector<std::string> other_users_;
  std::optional<clock::time_point> trim_at_;
  std::list<connection> connections_;
};

} // namespace

void serve_daemons(const descriptor& listener, std::optional<streams> first) {
  keep_buffers();
  server running{listener};
  if (first)
    running.adopt(std::move(*first), {});
  for (;;)
    running.take_turn();
}

void serve_in_pod(const descriptor& listener, const std::optional<std::string>& reachable) {
  keep_buffers();
  sigset_t wanted{};
  sigemptyset(&wanted);
  sigaddset(&wanted, SIGTERM);
  server::pod home{descriptor{::signalfd(-1, &wanted, SFD_NONBLOCK | SFD_CLOEXEC)}, reachable};
  for (;;) {
    server running{listener, &home};
    while (!running.is_halted())
      running.take_turn();
    kill_processes();
  }
}

} // namespace curfew::guest
