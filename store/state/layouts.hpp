// The number of every logged field. A number keeps its meaning for ever; adding one, or a kind of
// record, raises the version of the format that holds it, so that older builds refuse the data.

#pragma once

#include "messages/records.hpp"
#include "messages/v1/tagged.hpp"

namespace curfew::tagged {

template <>
struct layout<moment> {
  static void each(auto& x, auto&& field) {
    field(1, x.wall);
    field(2, x.service);
  }
};

template <>
struct layout<deadlines> {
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
struct layout<sandbox_site> {
  static void each(auto& x, auto&& field) {
    field(1, x.engine);
    field(2, x.share.millicpus);
    field(3, x.share.memory);
  }
};

template <>
struct layout<sleep_policy> {
  static void each(auto& x, auto&& field) {
    field(1, x.after);
    field(2, x.mode);
  }
};

template <>
struct layout<sleep_state> {
  static void each(auto& x, auto&& field) {
    field(1, x.phase);
    field(2, x.attempts);
    field(3, x.awake_since);
    field(4, x.boot);
  }
};

template <>
struct layout<own_deadline> {
  static void each(auto& x, auto&& field) {
    field(1, x.set_at);
    field(2, x.ttl);
    field(3, x.is_held);
  }
};

template <>
struct layout<sandbox_terms> {
  static void each(auto& x, auto&& field) {
    field(1, x.image);
    field(2, x.engine);
    field(3, x.site);
    field(4, x.sleep);
    field(5, x.plain_env);
    field(6, x.public_ports);
    field(7, x.disk_bytes);
    field(8, x.sealed_env);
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
    field(11, x.sandbox);
  }
};

template <>
struct layout<open_operation> {
  static void each(auto& x, auto&& field) {
    field(1, x.id);
    field(2, x.kind);
    field(3, x.deadline);
    field(4, x.is_command);
    field(5, x.held_by);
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
    field(6, x.negative);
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
struct layout<exposed_port> {
  static void each(auto& x, auto&& field) {
    field(1, x.port);
    field(2, x.key);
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
    field(11, x.resources);
    field(12, x.warned);
    field(13, x.sandbox_started);
    field(14, x.reviewed);
    field(15, x.container_id);
    field(16, x.ports);
    field(17, x.sleep);
    field(18, x.deadline);
    field(19, x.is_partial);
  }
};

template <>
struct layout<session_created> {
  static void each(auto& x, auto&& field) {
    field(1, x.terms);
    field(2, x.resources);
    field(3, x.ttl);
  }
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
struct layout<resource_attached> {
  static void each(auto& x, auto&& field) {
    field(1, x.at);
    field(2, x.resource);
  }
};

template <>
struct layout<resource_detached> {
  static void each(auto& x, auto&& field) { field(1, x.resource); }
};

template <>
struct layout<session_warned> {
  static void each(auto& x, auto&& field) {
    field(1, x.warned);
    field(2, x.reason);
    field(3, x.expires_at);
  }
};

template <>
struct layout<pending_cleanup> {
  static void each(auto& x, auto&& field) {
    field(1, x.number);
    field(2, x.session);
    field(3, x.agent_id);
    field(4, x.reason);
    field(5, x.resource);
    field(6, x.attempts);
    field(7, x.last_error);
    field(8, x.next_attempt);
    field(9, x.engine);
    field(10, x.container_id);
    field(11, x.site);
    field(12, x.is_stopped);
  }
};

template <>
struct layout<cleanup_updated> {
  static void each(auto& x, auto&& field) {
    field(1, x.step);
    field(2, x.owed);
  }
};

template <>
struct layout<lease_name> {
  static void each(auto& x, auto&& field) {
    field(1, x.space);
    field(2, x.key);
  }
};

template <>
struct layout<lease> {
  static void each(auto& x, auto&& field) {
    field(1, x.name);
    field(2, x.secret);
    field(3, x.token);
    field(4, x.owner);
    field(5, x.nonce);
    field(6, x.session);
    field(7, x.ttl);
    field(8, x.deadline);
  }
};

template <>
struct layout<lease_updated> {
  static void each(auto& x, auto&& field) {
    field(1, x.step);
    field(2, x.held);
    field(3, x.cause);
  }
};

template <>
struct layout<decision> {
  static void each(auto& x, auto&& field) {
    field(1, x.txn_id);
    field(2, x.commit);
    field(3, x.expires_at);
    field(4, x.version);
  }
};

template <>
struct layout<decision_made> {
  static void each(auto& x, auto&& field) { field(1, x.made); }
};

template <>
struct layout<decision_cleared> {
  static void each(auto& x, auto&& field) {
    field(1, x.txn_id);
    field(2, x.version);
    field(3, x.cause);
  }
};

template <>
struct layout<items_written> {
  static void each(auto& x, auto&& field) { field(1, x.items); }
};

template <>
struct layout<item_deleted> {
  static void each(auto& x, auto&& field) { field(1, x.id); }
};

template <>
struct layout<recorded_signal> {
  static void each(auto& x, auto&& field) {
    field(1, x.type);
    field(2, x.item);
    field(3, x.weight);
    field(4, x.user_id);
    field(5, x.at);
    field(6, x.kind);
  }
};

template <>
struct layout<signals_recorded> {
  static void each(auto& x, auto&& field) { field(1, x.signals); }
};

template <>
struct layout<operation_dropped> {
  static void each(auto& x, auto&& field) { field(1, x.operation); }
};

template <>
struct layout<sandbox_started> {
  static void each(auto& x, auto&& field) {
    field(1, x.at);
    field(2, x.container_id);
    field(3, x.boot);
  }
};

template <>
struct layout<deadline_moved> {
  static void each(auto& x, auto&& field) {
    field(1, x.at);
    field(2, x.ttl);
    field(3, x.is_held);
  }
};

template <>
struct layout<restart_cause> {
  static void each(auto& x, auto&& field) {
    field(1, x.code);
    field(2, x.detail);
  }
};

template <>
struct layout<sandbox_changed> {
  static void each(auto& x, auto&& field) {
    field(1, x.step);
    field(2, x.at);
    field(3, x.boot);
    field(4, x.cause);
  }
};

template <>
struct layout<spare_planned> {
  static void each(auto& x, auto&& field) { field(1, x.owed); }
};

template <>
struct layout<spare_retired> {
  static void each(auto& x, auto&& field) { field(1, x.session); }
};

template <>
struct layout<engine_drained> {
  static void each(auto& x, auto&& field) {
    field(1, x.engine);
    field(2, x.is_drained);
  }
};

template <>
struct layout<port_opened> {
  static void each(auto& x, auto&& field) {
    field(1, x.at);
    field(2, x.exposed);
  }
};

template <>
struct layout<port_closed> {
  static void each(auto& x, auto&& field) { field(1, x.port); }
};

template <>
struct layout<orphan_found> {
  static void each(auto& x, auto&& field) { field(1, x.owed); }
};

template <>
struct layout<store_identified> {
  static void each(auto& x, auto&& field) { field(1, x.identity); }
};

template <>
struct layout<counters_raised> {
  static void each(auto& x, auto&& field) {
    field(1, x.floor);
    field(2, x.tokens_only);
  }
};

template <>
struct layout<env_sealed> {
  static void each(auto& x, auto&& field) { field(1, x.sealed); }
};

template <>
struct layout<lineage> {
  static void each(auto& x, auto&& field) {
    field(1, x.hash);
    field(2, x.term_id);
  }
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
    field(8, alternative<resource_attached>(x.change));
    field(9, alternative<resource_detached>(x.change));
    field(10, alternative<session_warned>(x.change));
    field(11, alternative<cleanup_updated>(x.change));
    field(12, alternative<lease_updated>(x.change));
    field(13, alternative<decision_made>(x.change));
    field(14, alternative<decision_cleared>(x.change));
    field(15, alternative<items_written>(x.change));
    field(16, alternative<item_deleted>(x.change));
    field(17, alternative<signals_recorded>(x.change));
    field(18, alternative<operation_dropped>(x.change));
    field(19, alternative<sandbox_started>(x.change));
    field(20, alternative<orphan_found>(x.change));
    field(21, alternative<store_identified>(x.change));
    field(22, alternative<counters_raised>(x.change));
    field(23, x.before);
    field(24, alternative<port_opened>(x.change));
    field(25, alternative<port_closed>(x.change));
    field(26, alternative<deadline_moved>(x.change));
    field(27, alternative<sandbox_changed>(x.change));
    field(28, alternative<spare_planned>(x.change));
    field(29, alternative<spare_retired>(x.change));
    field(30, alternative<engine_drained>(x.change));
    field(31, alternative<env_sealed>(x.change));
  }
};

template <>
struct layout<batch> {
  static void each(auto& x, auto&& field) {
    field(1, x.at);
    field(2, x.records);
  }
};

} // namespace curfew::tagged
