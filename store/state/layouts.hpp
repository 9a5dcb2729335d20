// The number of every logged field, which is its place in its list, from 1. A number keeps its
// meaning for ever, so a list only grows at its end. Adding a field, or a kind of record, raises
// the version of the format that holds it, so that older builds refuse the data.

#pragma once

#include "messages/records.hpp"
#include "messages/v1/tagged.hpp"

namespace curfew {

BOOST_DESCRIBE_STRUCT(moment, (), (wall, service))
BOOST_DESCRIBE_STRUCT(deadlines, (), (wall, service))
BOOST_DESCRIBE_STRUCT(time_limits, (),
                      (max_lifetime, idle_timeout, keepalive_timeout, warn_before,
                       operation_timeout))
BOOST_DESCRIBE_STRUCT(signal_type, (), (half_life, negative))
BOOST_DESCRIBE_STRUCT(sleep_policy, (), (after, mode))
BOOST_DESCRIBE_STRUCT(own_deadline, (), (set_at, ttl, is_held))
BOOST_DESCRIBE_STRUCT(byte_size, (), (bytes))
BOOST_DESCRIBE_STRUCT(session_terms, (),
                      (id, ordinal, agent_id, user_id, policy, nonce, capabilities, metadata,
                       limits, created, sandbox, tenant))
BOOST_DESCRIBE_STRUCT(open_operation, (), (id, kind, deadline, is_command, held_by))
BOOST_DESCRIBE_STRUCT(tally, (), (type, count, score, at, half_life, negative))
BOOST_DESCRIBE_STRUCT(bucket_level, (), (missing, at))
BOOST_DESCRIBE_STRUCT(ending, (), (reason, at, elapsed, limit, note, number))
BOOST_DESCRIBE_STRUCT(open_command, (), (id, kind, digest, boot, user, overtaken, attempt))
BOOST_DESCRIBE_STRUCT(exposed_port, (), (port, key))
BOOST_DESCRIBE_STRUCT(session_state, (),
                      (terms, last_activity, last_keepalive, signals_written, rejections, bucket,
                       operations, tallies, nonces, end, resources, warned, sandbox_started,
                       reviewed, container_id, ports, sleep, deadline, is_partial, image_id,
                       commands))
BOOST_DESCRIBE_STRUCT(session_created, (), (terms, resources, ttl))
BOOST_DESCRIBE_STRUCT(session_refreshed, (), (last_activity, last_keepalive, rejections))
BOOST_DESCRIBE_STRUCT(logged_signal, (), (type, item, weight, annotation, nonce, kind))
BOOST_DESCRIBE_STRUCT(signals_written, (), (at, signals, bucket))
BOOST_DESCRIBE_STRUCT(operation_started, (), (at, operation))
BOOST_DESCRIBE_STRUCT(operation_ended, (), (at, operation))
BOOST_DESCRIBE_STRUCT(session_ended, (), (end))
BOOST_DESCRIBE_STRUCT(resource_attached, (), (at, resource))
BOOST_DESCRIBE_STRUCT(resource_detached, (), (resource))
BOOST_DESCRIBE_STRUCT(session_warned, (), (warned, reason, expires_at))
BOOST_DESCRIBE_STRUCT(pending_cleanup, (),
                      (number, session, agent_id, reason, resource, attempts, last_error,
                       next_attempt, engine, container_id, site, is_stopped, tenant, keeps,
                       snapshot))
BOOST_DESCRIBE_STRUCT(cleanup_updated, (), (step, owed))
BOOST_DESCRIBE_STRUCT(lease_name, (), (space, key, tenant))
BOOST_DESCRIBE_STRUCT(lease, (),
                      (name, secret, token, owner, nonce, session, ttl, deadline, agent_id))
BOOST_DESCRIBE_STRUCT(lease_updated, (), (step, held, cause))
BOOST_DESCRIBE_STRUCT(decision, (), (txn_id, commit, expires_at, version))
BOOST_DESCRIBE_STRUCT(decision_made, (), (made))
BOOST_DESCRIBE_STRUCT(decision_cleared, (), (txn_id, version, cause))
BOOST_DESCRIBE_STRUCT(items_written, (), (items))
BOOST_DESCRIBE_STRUCT(item_deleted, (), (id))
BOOST_DESCRIBE_STRUCT(recorded_signal, (), (type, item, weight, user_id, at, kind, tenant))
BOOST_DESCRIBE_STRUCT(signals_recorded, (), (signals))
BOOST_DESCRIBE_STRUCT(operation_dropped, (), (operation))
BOOST_DESCRIBE_STRUCT(sandbox_started, (), (at, container_id, boot, image_id))
BOOST_DESCRIBE_STRUCT(sandbox_moved, (), (engine, site))
BOOST_DESCRIBE_STRUCT(deadline_moved, (), (at, ttl, is_held))
BOOST_DESCRIBE_STRUCT(sandbox_changed, (), (step, at, boot, cause, asked))
BOOST_DESCRIBE_STRUCT(suspension, (), (is_forced, stops))
BOOST_DESCRIBE_STRUCT(pause_rules, (), (on_deadline, needs_resume, keep))
BOOST_DESCRIBE_STRUCT(warm_planned, (), (owed))
BOOST_DESCRIBE_STRUCT(warm_retired, (), (session))
BOOST_DESCRIBE_STRUCT(engine_drained, (), (engine, is_drained))
BOOST_DESCRIBE_STRUCT(port_opened, (), (at, exposed))
BOOST_DESCRIBE_STRUCT(port_closed, (), (port))
BOOST_DESCRIBE_STRUCT(orphan_found, (), (owed))
BOOST_DESCRIBE_STRUCT(store_identified, (), (identity))
BOOST_DESCRIBE_STRUCT(counters_raised, (), (floor, tokens_only))
BOOST_DESCRIBE_STRUCT(env_sealed, (), (sealed))
BOOST_DESCRIBE_STRUCT(name_list, (), (names))
BOOST_DESCRIBE_STRUCT(token_secret, (), (digest))
BOOST_DESCRIBE_STRUCT(key_details, (), (id, name, created_at, expires_at, created_by))
BOOST_DESCRIBE_STRUCT(token, (), (secret, role, tenant, agent_id, policies, resource_kinds, key))
BOOST_DESCRIBE_STRUCT(key_created, (), (made))
BOOST_DESCRIBE_STRUCT(key_revoked, (), (id))
BOOST_DESCRIBE_STRUCT(snapshot_origin, (), (id, config, bytes, is_for_fork))
BOOST_DESCRIBE_STRUCT(snapshot_record, (),
                      (id, state, tenant, name, session, nonce, policy, source, config, has_memory,
                       bytes, created_at, ttl, used_at, is_for_fork, agent_id))
BOOST_DESCRIBE_STRUCT(snapshot_updated, (), (snapshot))
BOOST_DESCRIBE_STRUCT(snapshot_retired, (), (owed))
BOOST_DESCRIBE_STRUCT(egress_narrowed, (), (rules, headers))
BOOST_DESCRIBE_STRUCT(secret_record, (),
                      (tenant, name, hosts, sealed_for, sealed, updated_at, ttl, metadata,
                       created_at, version))
BOOST_DESCRIBE_STRUCT(secret_updated, (), (key, secret))
BOOST_DESCRIBE_STRUCT(principal, (), (name, role, agent_id))
BOOST_DESCRIBE_STRUCT(command_started, (), (command, sealed, is_truncated, is_cell))
BOOST_DESCRIBE_STRUCT(command_ended, (), (id, exit_code, cause, took, user, process_id))
BOOST_DESCRIBE_STRUCT(history_noted, (), (session, entry))
BOOST_DESCRIBE_STRUCT(sandbox_report, (), (use, interval, egress_bytes, connections))
BOOST_DESCRIBE_STRUCT(sandbox_observed, (), (session, report))
BOOST_DESCRIBE_STRUCT(webhook_advanced, (), (name, position))
BOOST_DESCRIBE_STRUCT(lineage, (), (hash, term_id))
BOOST_DESCRIBE_STRUCT(batch, (), (at, records))

} // namespace curfew

namespace curfew::egress {

BOOST_DESCRIBE_STRUCT(secret_binding, (), (variable, name, placeholder))
BOOST_DESCRIBE_STRUCT(sealed_headers, (), (sealed, may_use_any_secret))

} // namespace curfew::egress

// These have gaps, or fields of their members.
namespace curfew::tagged {

template <>
struct layout<sandbox_site> {
  static void each(auto& x, auto&& field) {
    field(1, x.engine);
    field(2, x.share.millicpus);
    field(3, x.share.memory);
  }
};

template <>
struct layout<sleep_state> {
  static void each(auto& x, auto&& field) {
    field(1, x.phase);
    // Format 2 used the number 2.
    field(3, x.awake_since);
    field(4, x.boot);
    field(5, x.death);
    field(6, x.asked);
  }
};

template <>
struct layout<sandbox_terms> {
  static void each(auto& x, auto&& field) {
    field(1, x.spec.image);
    field(2, x.engine);
    field(3, x.site);
    field(4, x.spec.sleep);
    field(5, x.plain_env);
    field(6, x.public_ports);
    field(7, x.sealed_env);
    field(8, x.sealed_policy_env);
    field(9, x.spec.cpus);
    field(10, x.spec.memory);
    field(11, x.spec.pids);
    field(12, x.spec.disk);
    field(13, x.spec.network);
    field(14, x.spec.user);
    field(15, x.spec.cwd);
    field(16, x.spec.capabilities.names);
    field(17, x.spec.runtime);
    field(18, x.spec.pull);
    field(19, x.spec.sudo.given);
    field(20, x.spec.keep_for);
    field(21, x.origin);
    field(22, x.spec.has_gateway);
    field(23, x.egress);
    field(24, x.secrets);
    field(25, x.headers);
    field(26, x.pausing);
    field(27, x.preview_host);
    field(28, x.code_as_root);
    field(29, x.spec.pod.node_selector);
    field(30, x.spec.pod.tolerations);
    field(31, x.spec.pod.pull_secrets.names);
    field(32, x.waits_until);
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
    field(28, alternative<warm_planned>(x.change));
    field(29, alternative<warm_retired>(x.change));
    field(30, alternative<engine_drained>(x.change));
    field(31, alternative<env_sealed>(x.change));
    field(32, alternative<sandbox_moved>(x.change));
    field(33, alternative<key_created>(x.change));
    field(34, alternative<key_revoked>(x.change));
    field(35, alternative<snapshot_updated>(x.change));
    field(36, alternative<snapshot_retired>(x.change));
    field(37, alternative<egress_narrowed>(x.change));
    field(38, alternative<secret_updated>(x.change));
    field(39, x.actor);
    field(40, alternative<command_started>(x.change));
    field(41, alternative<command_ended>(x.change));
    field(42, alternative<history_noted>(x.change));
    field(43, alternative<sandbox_observed>(x.change));
    field(44, alternative<webhook_advanced>(x.change));
  }
};

} // namespace curfew::tagged
