// The numbers of the fields that only the checkpoint has. The rules of `layouts.hpp` hold.

#pragma once

#include "store/state/aggregate.hpp"
#include "store/state/layouts.hpp"
#include "store/state/stored.hpp"

namespace curfew::tagged {

template <>
struct layout<store::timeline::stretch> {
  static void each(auto& x, auto&& field) {
    field(1, x.start);
    field(2, x.lead);
  }
};

template <>
struct layout<store::timeline> {
  static void each(auto& x, auto&& field) {
    field(1, x.stretches);
    field(2, x.latest);
  }
};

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
    field(13, x.fleet.spares);
  }
};

template <>
struct layout<store::census> {
  static void each(auto& x, auto&& field) {
    field(1, x.by_policy);
    field(2, x.timed);
  }
};

template <>
struct layout<store::user_history> {
  static void each(auto& x, auto&& field) {
    field(1, x.taste.direction);
    field(2, x.taste.updates);
    field(3, x.taste.latest);
    field(4, x.taste.cancelled);
    field(5, x.taste.from_dislikes);
    field(6, x.taste.embedding_space);
    field(7, x.seen.bytes);
  }
};

template <>
struct layout<store::stored_signal> {
  static void each(auto& x, auto&& field) {
    field(1, x.at);
    field(2, x.type);
    field(3, x.item);
    field(4, x.weight);
    field(5, x.annotation);
  }
};

template <>
struct layout<store::signal_run> {
  static void each(auto& x, auto&& field) {
    field(1, x.end);
    field(2, x.bytes);
  }
};

template <>
struct layout<store::changed_session> {
  static void each(auto& x, auto&& field) {
    field(1, x.state);
    field(2, x.is_new);
    field(3, x.scheduled);
    field(4, x.new_signals);
  }
};

template <>
struct layout<store::aggregate::bucket> {
  static void each(auto& x, auto&& field) {
    field(1, x.latest);
    field(2, x.before);
  }
};

template <>
struct layout<store::aggregate> {
  static void each(auto& x, auto&& field) {
    field(1, x.total);
    field(2, x.buckets);
  }
};

template <>
struct layout<store::item_aggregates> {
  static void each(auto& x, auto&& field) {
    field(1, x.item);
    field(2, x.types);
  }
};

} // namespace curfew::tagged
