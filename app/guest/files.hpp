// Reading and writing one file, with the system calls that a command would make.

#pragma once

#include "app/guest/channel.hpp"

namespace curfew::guest {

task_ptr serve(const read_file& wanted, channel& caller);
task_ptr serve(const write_file& wanted, channel& caller);

} // namespace curfew::guest
