// The number of every stored field. A number keeps its meaning for ever; adding one, or a kind of
// record, raises the version of the format that holds it, so that older builds refuse the data.

#pragma once

#include "messages/records.hpp"
#include "messages/v1/tagged.hpp"
#include "store/stored.hpp"

namespace curfew::tagged {

template <>
struct layout<moment> {
  static void each(auto& x, auto&& field) {
    field(1, x.wall);
    field(2, x.service);
  }
};

template <>
struct layout<time_limits> {
  static void each(auto& x, auto&& field) {
    field(1, x.max_lifetime);
    field(2, x.idle_timeout);
    field(3, x.keepalive_timeout);
    field(4, x.warn_before);
    field(5, x.operation_timeout);
  }
};

template <>
struct layout<signal_type> {
  static void each(auto& x, auto&& field) {
    field(1, x.half_life);
    field(2, x.negative);
  }
};

template <>
struct layout<session_terms> {
  static void each(auto& x, auto&& field) {
    field(1, x.id);
    field(2, x.ordinal);
    field(3, x.agent_id);
    field(4, x.user_id);
    field(5, x.policy);
    field(6, x.nonce);
    field(7, x.capabilities);
    field(8, x.metadata);
    field(9, x.limits);
    field(10, x.created);
  }
};

template <>
struct layout<open_operation> {
  static void each(auto& x, auto&& field) {
    field(1, x.id);
    field(2, x.kind);
    field(3, x.deadline);
  }
};

template <>
struct layout<tally> {
  static void each(auto& x, auto&& field) {
    field(1, x.type);
    field(2, x.count);
    field(3, x.score);
    field(4, x.at);
    field(5, x.half_life);
  }
};

template <>
struct layout<bucket_level> {
  static void each(auto& x, auto&& field) {
    field(1, x.missing);
    field(2, x.at);
  }
};

template <>
struct layout<ending> {
  static void each(auto& x, auto&& field) {
    field(1, x.reason);
    field(2, x.at);
    field(3, x.elapsed);
    field(4, x.limit);
    field(5, x.note);
  }
};

template <>
struct layout<session_state> {
  static void each(auto& x, auto&& field) {
    field(1, x.terms);
    field(2, x.last_activity);
    field(3, x.last_keepalive);
    field(4, x.signals_written);
    field(5, x.rejections);
    field(6, x.bucket);
    field(7, x.operations);
    field(8, x.tallies);
    field(9, x.nonces);
    field(10, x.end);
  }
};

template <>
struct layout<session_created> {
  static void each(auto& x, auto&& field) { field(1, x.terms); }
};

template <>
struct layout<session_refreshed> {
  static void each(auto& x, auto&& field) {
    field(1, x.last_activity);
    field(2, x.last_keepalive);
    field(3, x.rejections);
  }
};

template <>
struct layout<logged_signal> {
  static void each(auto& x, auto&& field) {
    field(1, x.type);
    field(2, x.item);
    field(3, x.weight);
    field(4, x.annotation);
    field(5, x.nonce);
    field(6, x.kind);
  }
};

template <>
struct layout<signals_written> {
  static void each(auto& x, auto&& field) {
    field(1, x.at);
    field(2, x.signals);
    field(3, x.bucket);
  }
};

template <>
struct layout<operation_started> {
  static void each(auto& x, auto&& field) {
    field(1, x.at);
    field(2, x.operation);
  }
};

template <>
struct layout<operation_ended> {
  static void each(auto& x, auto&& field) {
    field(1, x.at);
    field(2, x.operation);
  }
};

template <>
struct layout<session_ended> {
  static void each(auto& x, auto&& field) { field(1, x.end); }
};

template <>
struct layout<record> {
  static void each(auto& x, auto&& field) {
    field(1, x.session);
    field(2, alternative<session_created>(x.change));
    field(3, alternative<session_refreshed>(x.change));
    field(4, alternative<signals_written>(x.change));
    field(5, alternative<operation_started>(x.change));
    field(6, alternative<operation_ended>(x.change));
    field(7, alternative<session_ended>(x.change));
  }
};

template <>
struct layout<batch> {
  static void each(auto& x, auto&& field) {
    field(1, x.at);
    field(2, x.records);
  }
};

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

} // namespace curfew::tagged
