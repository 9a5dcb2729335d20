#pragma once

#include "app/adapters/sandbox/calls.hpp"
#include "app/adapters/sandbox/work_list.hpp"

namespace curfew::sandboxes {

inline v1::problem interruption_for_snapshot() {
  return errors::conflict("the sandbox's memory is being saved", errors::try_again_soon);
}

/// A job, from when the hub has taken it until it is answered.
struct running_job {
  void answer(v1::reply reply);
  /// Cancels it if its client has gone, or its time is over.
  void poll(work& entry);

  std::shared_ptr<sandbox> box;
  std::shared_ptr<sandbox_job> job;
  container_engine::completion<sandbox_result> done;
  condition answered;
  bool is_joined = false;
  std::optional<sandbox_result> for_joiners;
  sandbox_result result;
  call_context call{*box, *job, result};
  steady::time_point began = steady::now();
};

task<> carry_out(std::shared_ptr<running_job> running);

/// A repeat shares the result of the job that runs its command, if that gets one. So it need not
/// ask the guest, which may not have the command yet, or may be too old to keep it.
task<> join(std::shared_ptr<running_job> repeat, std::shared_ptr<running_job> first);

} // namespace curfew::sandboxes
