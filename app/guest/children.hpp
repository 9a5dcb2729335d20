#pragma once

#include "app/guest/poller.hpp"
#include "app/guest/spawn.hpp"

#include <functional>
#include <list>
#include <memory>

namespace curfew::guest {

/// Where a command's output goes.
class output_sink {
public:
  virtual ~output_sink() = default;
  virtual void take(stream source, std::string_view bytes) = 0;

  /// Otherwise the command has to wait.
  [[nodiscard]] virtual bool has_room(poller& events) = 0;
};

/// A command that has been started.
class child {
public:
  child(const command& wanted, bool keeps_input, const std::optional<v1::terminal_size>& terminal);

  [[nodiscard]] pid_t pid() const { return process_.pid; }

  /// Once it has exited, and what it wrote has been passed on. What it has left in the background
  /// may write more.
  [[nodiscard]] const std::optional<guest::ending>& ending() const { return ending_; }

  [[nodiscard]] const descriptor& input() const { return process_.input; }
  void close_input();

  /// To its process group. KILL goes to all that it has started.
  void signal(int number);
  void resize(v1::terminal_size size) const { set_terminal_size(process_.output, size); }

  /// Without one, the output is read and dropped.
  output_sink* sink = nullptr;

private:
  friend class children;

  void advance(poller& events);
  void read(descriptor& pipe, stream source, std::size_t& owed, poller& events) const;
  void note_exit(int status, bool out_of_memory);

  spawned process_;
  std::string mark_;
  bool has_terminal_;
  bool spares_children_;
  std::uint64_t memory_kills_before_;
  clock::time_point began_ = clock::now();
  clock::time_point deadline_;
  bool timed_out_ = false;
  bool was_killed_ = false;
  std::optional<guest::ending> reaped_;
  std::optional<guest::ending> ending_;
  bool is_lingering_ = false;
  /// What its two pipes held when the guest stopped waiting for more.
  std::array<std::size_t, 2> owed_{};
};

/// All commands, for as long as anything can write to their pipes. Also reaps orphans.
class children {
public:
  /// SIGCHLD must be blocked.
  children();

  /// Throws `call_error`.
  std::shared_ptr<child> start(const command& wanted, bool keeps_input,
                               const std::optional<v1::terminal_size>& terminal = {});

  void advance(poller& events);

private:
  void reap();

  descriptor exits_;
  std::list<std::shared_ptr<child>> all_;
  /// Each explains the death of one command at most.
  std::uint64_t memory_kills_blamed_ = 0;
};

} // namespace curfew::guest
