#pragma once

#include "app/guest/channel.hpp"
#include "app/guest/process.hpp"

namespace curfew::guest {

/// The commands in the background, which outlive any connection, and the calls on them.
class processes {
public:
  explicit processes(children& running) : running_{running} {}

  /// Whatever the limit on their number.
  void launch(const start& wanted);

  task_ptr serve(const start& wanted, channel& caller);
  task_ptr serve(const list_processes& wanted, channel& caller);
  task_ptr serve(const await_exit& wanted, channel& caller);
  task_ptr serve(const read_output& wanted, channel& caller);
  task_ptr serve(const write_input& wanted, channel& caller);
  task_ptr serve(const send_signal& wanted, channel& caller);
  task_ptr serve(const resize& wanted, channel& caller);

  /// Drops output until all together take no more, and only from those that have more than an even
  /// share: first of those that have exited, oldest first, and then of the one that has most. What
  /// a reader has yet to come for goes last, and only if its process has exited; one that runs has
  /// to wait instead.
  void keep_output_within(std::size_t bytes);

private:
  [[nodiscard]] std::shared_ptr<process> find(const std::string& id) const;
  void forget_exited();

  children& running_;
  /// Oldest first.
  std::vector<std::shared_ptr<process>> all_;
};

} // namespace curfew::guest
