// What an item write comes to: the record to log, or the refusal.

#pragma once

#include "messages/fleet.hpp"
#include "messages/records.hpp"
#include "store/items/catalog.hpp"

namespace curfew {

/// `dimension` is that of the embeddings so far, or zero, and takes that of the first here.
or_problem<items_written> record_of(v1::put_items request, const store::catalog& items,
                                    std::size_t& dimension, wall_time now);

or_problem<signals_recorded> record_of(v1::record_signals request, const reloadable_settings& rules,
                                       wall_time now);

} // namespace curfew
