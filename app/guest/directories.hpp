// The calls that look at the file system's tree, or change it.

#pragma once

#include "app/guest/channel.hpp"

namespace curfew::guest {

task_ptr serve(const stat_path& wanted, channel& caller);
task_ptr serve(const list_directory& wanted, channel& caller);
task_ptr serve(const describe_user& wanted, channel& caller);
task_ptr serve(const make_directory& wanted, channel& caller);
task_ptr serve(const remove_path& wanted, channel& caller);
task_ptr serve(const move_path& wanted, channel& caller);
task_ptr serve(const pack& wanted, channel& caller);
task_ptr serve(const unpack& wanted, channel& caller);

} // namespace curfew::guest
