#pragma once

#include "app/guest/channel.hpp"
#include "app/guest/children.hpp"

namespace curfew::guest {

class kept_command;

/// The commands whose callers wait for their end, and the calls on them.
class commands {
public:
  explicit commands(children& running) : running_{running} {}

  task_ptr serve(const run& wanted, channel& caller);
  task_ptr serve(const join& wanted, channel& caller);
  task_ptr serve(const kill_commands& wanted, channel& caller);

  /// Feeds those that are kept, and drops the oldest results until the rest take no more.
  void advance(poller& events, std::size_t output_bytes);

private:
  [[nodiscard]] std::shared_ptr<kept_command> find(const std::string& mark) const;

  children& running_;
  /// The latest marks that a kill has not found. Their commands may be yet to begin.
  std::list<std::string> cancelled_;
  std::list<std::shared_ptr<kept_command>> running_kept_;
  /// The latest to end come last.
  std::list<std::shared_ptr<kept_command>> ended_;
  /// Of `ended_`, the last so many have their output, which takes so many bytes.
  std::size_t with_output_ = 0;
  std::size_t output_bytes_ = 0;
};

} // namespace curfew::guest
