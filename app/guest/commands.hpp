// Commands that last no longer than their call.

#pragma once

#include "app/guest/channel.hpp"
#include "app/guest/children.hpp"

namespace curfew::guest {

task_ptr serve(const run& wanted, channel& caller, children& running);
task_ptr serve(const kill_commands& wanted, channel& caller);

} // namespace curfew::guest
