#pragma once

#include "messages/access.hpp"
#include "messages/fleet.hpp"

namespace curfew {

/// The key that the request asks for, without its id and its secret. It has no right that its maker
/// lacks, and does not outlast it. `maker` is null where there are no tokens.
or_problem<token> key_for(const v1::create_key& request, const token* maker,
                          const reloadable_settings& rules, wall_time now);

v1::key view_of(const token& key, const reloadable_settings& rules);

} // namespace curfew
