// The numbers of the fields that only the checkpoint has. The rules of `layouts.hpp` hold.

#pragma once

#include "store/state/aggregate.hpp"
#include "store/state/history.hpp"
#include "store/state/layouts.hpp"
#include "store/state/stored.hpp"
#include "store/state/usage.hpp"

namespace curfew::store {

BOOST_DESCRIBE_STRUCT(timeline::stretch, (), (start, lead))
BOOST_DESCRIBE_STRUCT(timeline, (), (stretches, latest))
BOOST_DESCRIBE_STRUCT(census, (), (by_policy, timed, by_tenant))
BOOST_DESCRIBE_STRUCT(stored_signal, (), (at, type, item, weight, annotation))
BOOST_DESCRIBE_STRUCT(signal_run, (), (end, bytes))
BOOST_DESCRIBE_STRUCT(changed_session, (), (state, is_new, scheduled, new_signals))
BOOST_DESCRIBE_STRUCT(aggregate::bucket, (), (latest, before))
BOOST_DESCRIBE_STRUCT(aggregate, (), (total, buckets))
BOOST_DESCRIBE_STRUCT(item_aggregates, (), (item, types))
BOOST_DESCRIBE_STRUCT(stored_entry, (), (entry, sealed))
BOOST_DESCRIBE_STRUCT(command_pointer, (), (number, digest))
BOOST_DESCRIBE_STRUCT(stored_sample, (), (at, use, interval))
BOOST_DESCRIBE_STRUCT(usage_account, (), (tenant, agent_id, policy))
BOOST_DESCRIBE_STRUCT(usage_row, (), (account, hour, rate_change, used))

} // namespace curfew::store

// These have gaps, or fields of their members.
namespace curfew::tagged {

template <>
struct layout<store::progress> {
  static void each(auto& x, auto&& field) {
    field(1, x.applied);
    field(2, x.last_ordinal);
    field(3, x.time);
    field(4, x.last_event);
    field(5, x.last_cleanup);
    field(6, x.last_token);
    field(7, x.dimension);
    field(8, x.identity);
    field(9, x.floor);
    field(10, x.lineage);
    field(11, x.embedding_space);
    field(12, x.fleet.drained);
    field(13, x.fleet.warm);
    field(14, x.tenants);
    field(15, x.last_entry);
    field(16, x.webhooks);
  }
};

template <>
struct layout<store::user_history> {
  static void each(auto& x, auto&& field) {
    field(1, x.preference.direction);
    field(2, x.preference.updates);
    field(3, x.preference.latest);
    field(4, x.preference.cancelled);
    field(5, x.preference.from_dislikes);
    field(6, x.preference.embedding_space);
    field(7, x.seen.bytes);
  }
};

} // namespace curfew::tagged
