#pragma once

#include "app/guest/channel.hpp"

namespace curfew::guest {

task_ptr serve(const trust_gateway& wanted, channel& caller);

} // namespace curfew::guest
