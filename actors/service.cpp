#include "actors/service.hpp"

#include "actors/archive/archive_actor.hpp"
#include "actors/catalog/catalog_actor.hpp"
#include "actors/checkpoint/checkpoint_actor.hpp"
#include "actors/cleanup/cleanup_actor.hpp"
#include "actors/decisions/decisions_actor.hpp"
#include "actors/events/events_actor.hpp"
#include "actors/fleet/fleet_actor.hpp"
#include "actors/indexers/indexers.hpp"
#include "actors/keys/keys_actor.hpp"
#include "actors/leases/leases_actor.hpp"
#include "actors/load/load_actor.hpp"
#include "actors/maintenance/maintenance_actor.hpp"
#include "actors/queries/query_actor.hpp"
#include "actors/runtime/logging.hpp"
#include "actors/service_parts.hpp"
#include "actors/supervisor/supervisor_actor.hpp"
#include "actors/wal/wal_actor.hpp"
#include "actors/webhooks/webhooks_actor.hpp"
#include "store/directory/keyring.hpp"
#include "store/io/file.hpp"
#include "store/state/timers.hpp"

#include <numeric>

namespace curfew {
namespace {

/// For what was under way when the last daemon stopped.
msg::settle_interrupted interrupted_in(const session_state& session, const store::keyring& keys) {
  msg::settle_interrupted work;
  if (session.has_plain_env())
    work.sealed_env = keys.seal(session.terms.id, session.terms.sandbox.value().plain_env);
  std::ranges::copy_if(session.operations, std::back_inserter(work.calls),
                       &open_operation::is_in_sandbox);
  return work;
}

// clang-format off

void spawn_for_sessions(const spawner& actors, service_parts& all, store_id identity,
                        const store::ledger& durable, const std::vector<session_state>& resumed) {
  auto& series = *all.telemetry;
  all.sessions.open([&system = actors.system, links = std::shared_ptr<const session_links>{
                        actors.shared, &all.for_sessions}](const session_id& id, bool behind_log) {
    return spawn_session(system, links, id, behind_log);
  });
  all.supervisor = spawn_supervisor(actors,
      {all.archive, all.fleet, all.log, all.pressure, all.clock, all.settings, all.life,
       all.sessions, all.router, all.clients, all.census, all.owners, *all.world.keys,
       all.world.random_bits, all.supervision, series.supervisor, series.longest_handler},
      durable.progress().last_ordinal);
  all.leases = spawn_leases(actors,
      {all.archive, all.log, all.pressure, all.clock, all.settings, all.life, all.router,
       all.world.random_bits, all.leases_held, series.leases_cleared}, durable);
  all.cleanup = spawn_cleanup(actors,
      {all.fleet, all.log, all.clock, all.settings, all.life, all.owners, *all.world.remover,
       all.world.random_bits, series.cleanup}, durable.cleanups());
  all.fleet = spawn_fleet(actors,
      {all.supervisor, all.archive, all.log, all.clock, all.settings, all.life, all.router,
       *all.world.engine, *all.world.keys, all.valid_keys, all.census, all.pressure,
       all.world.random_bits, identity,
       series.fleet, series.unknown_containers},
      {durable.progress().fleet, resumed, durable.cleanups(), durable.snapshots(), durable.secrets()});
}

/// The load actor comes first, since others subscribe to it as they begin.
void spawn_for_queries(const spawner& actors, service_parts& all, const storage& stored) {
  auto& series = *all.telemetry;
  all.load = spawn_load(actors, {all.query_load, all.settings, all.life, series.level_changes});
  all.catalog = spawn_catalog(actors,
      {all.archive, all.text_indexer, all.vector_indexer, all.log, all.pressure, all.clock,
       all.settings, all.dimension, series.catalog,
       [&all](auto damage) { damage ? all.queries.refuse(*damage) : all.queries.resume(); }},
      stored.items, stored.checkpoint);
  all.text_indexer = spawn_text_indexer(actors,
      {all.catalog, all.archive, all.load, all.clock, all.index_space, series.catalog.backlog},
      stored.items);
  all.vector_indexer = spawn_vector_indexer(actors,
      {all.load, all.clock, series.catalog.backlog}, stored.items);
  all.query_pool = spawn_query_pool(actors,
      {all.text_indexer, all.queries, all.clock, series.queries},
      stored.items, all.settings.fixed.query_threads);
}

void spawn_for_storage(const spawner& actors, service_parts& all, const storage& stored,
                       const std::shared_ptr<store::ledger>& durable) {
  auto& series = *all.telemetry;
  const auto& fixed = all.settings.fixed;
  all.wal = spawn_wal(actors,
      {all.archive, all.catalog, all.log, all.wal_depth, all.log_space, all.log_reserve, all.clock,
       all.settings, all.census, all.leases_held, series.wal},
      stored.log, durable->progress().applied);
  all.archive = spawn_archive(actors,
      {all.supervisor, all.checkpoint, all.wal, all.cleanup, all.events, all.decisions, all.leases,
       all.log, all.clock, all.settings, all.clients, *all.world.keys, all.census, all.supervision,
       all.checkpoint_space, series.decisions_deleted, series.longest_handler}, durable);
  all.checkpoint = spawn_checkpoint(actors,
      {all.leases, all.log, all.clock, fixed, all.life, all.leases_held, all.checkpoint_space,
       series.checkpoint}, stored.checkpoint);
  all.maintenance = spawn_maintenance(actors,
      {all.checkpoint, all.load, all.pressure, all.clock, fixed.maintenance, all.life, all.traffic,
       series.maintenance});
  all.decisions = spawn_decisions(actors,
      {all.archive, all.log, all.pressure, all.clock, fixed.decision_retention});
  all.events = spawn_events(actors, {all.archive, all.clock, all.settings});
}

// clang-format on

/// Tells the actors to stop where they are. Those that were never spawned are null.
void stop_actors(service_parts& all) {
  const auto stop = [](const auto&... handles) {
    (caf::anon_send_exit(handles, caf::exit_reason::user_shutdown), ...);
  };
  stop(all.supervisor, all.leases, all.decisions, all.cleanup, all.wal, all.archive, all.events,
       all.maintenance, all.checkpoint, all.catalog, all.text_indexer, all.vector_indexer, all.load,
       all.fleet, all.keys, all.webhooks);
  std::ranges::for_each(all.query_pool, stop);
}

} // namespace

service::service(caf::actor_system& system, std::shared_ptr<frontend> front, environment world,
                 const service_settings& settings, reloadable_settings rules, const storage& stored)
    : front_{std::move(front)} {
  front_->watch_store(stored.checkpoint->counts());
  const auto ledger =
      stored.ledger ? stored.ledger : std::make_shared<store::ledger>(stored.checkpoint);
  if (const auto repairs = ledger->recover(*stored.log))
    logging::write(logging::level::warning, "repaired the log", {{"detail", *repairs}});
  std::vector<record> opening;
  if (stored.log->may_be_restored())
    opening.push_back({{}, ledger->raise_tokens(world.time->wall())});
  const auto position = ledger->progress();
  if (const auto lag = position.time.latest.wall - world.time->wall();
      lag >= std::chrono::seconds{1})
    logging::write(logging::level::warning, "the host's clock is behind the log; going by the log",
                   {{"seconds", std::to_string(lag / std::chrono::seconds{1})}});
  const auto identity = position.identity ? *position.identity : store_id{world.random_bits()};
  const auto resumed = ledger->sessions_to_resume();
  parts_ =
      std::make_shared<service_parts>(std::move(world), settings, std::move(rules), position.time,
                                      ledger->census(), resumed, front_->metrics());
  auto& all = *parts_;
  all.traffic.note(all.clock.uptime());
  all.pressure.has_room_for = [log = stored.log,
                               disk = stored.checkpoint->directory()](auto bytes) {
    // The log, the checkpoint and an index may each take them.
    return log->has_room_for(bytes) && store::free_bytes(disk) >= 3 * bytes + store::min_free_bytes;
  };
  all.dimension.fix(position.dimension.value_or(0));
  const spawner actors{system, parts_, all.world.on_fatal, all.world.own_threads};
  if (const auto missing = store::describe_missing_keys(resumed, *all.world.keys))
    logging::write(logging::level::warning, "a key is missing", {{"detail", *missing}});
  const msg::load_catalog items{std::make_shared<const store::changes>(ledger->unsaved_items())};
  try {
    spawn_for_sessions(actors, all, identity, *ledger, resumed);
    all.keys = spawn_keys(actors,
                          {all.log, all.pressure, all.clock, all.settings, all.world.random_bits,
                           all.valid_keys, [front = front_] { front->note_revocation(); }},
                          ledger->tokens());
    all.webhooks =
        spawn_webhooks(actors,
                       {[parts = parts_](v1::list_events wanted, caller from) {
                          parts->way_in.dispatch(parts, std::move(wanted), std::move(from));
                        },
                        all.log, all.settings, all.life, all.world.webhooks.get(), identity,
                        all.telemetry->webhooks},
                       position);
    spawn_for_queries(actors, all, stored);
    spawn_for_storage(actors, all, stored, ledger);
  } catch (...) {
    // Or the actor system would wait for them for ever.
    all.sessions.close();
    stop_actors(all);
    throw;
  }
  caf::anon_send(all.catalog, items);
  if (!position.identity)
    opening.push_back({{}, store_identified{identity}});
  if (!opening.empty())
    all.log.submit(commit{std::move(opening)});
  for (const auto& session : resumed)
    if (store::was_interrupted(session))
      all.router.send(session.terms.id, interrupted_in(session, *all.world.keys));
}

service::~service() {
  parts_->life.begin_draining();
  if (!parts_->life.leads())
    for (const auto& [id, client] : parts_->clients.clear())
      client->notify({"disconnected", id.text()});
  front_->serve_with(nullptr);
  parts_->sessions.close();
  stop_actors(*parts_);
}

void service::start() {
  caf::anon_send(parts_->webhooks, msg::start{});
  front_->serve_with({parts_, &parts_->for_frontend});
  caf::anon_send(parts_->wal, msg::heartbeat{});
  caf::anon_send(parts_->archive, msg::start{});
  caf::anon_send(parts_->supervisor, msg::start{});
  caf::anon_send(parts_->maintenance, msg::maintenance_due{});
  caf::anon_send(parts_->cleanup, msg::start{});
  caf::anon_send(parts_->fleet, msg::start{});
  caf::anon_send(parts_->keys, msg::start{});
}

void service::reload(reloadable_settings rules) {
  parts_->settings.reload(std::move(rules));
  caf::anon_send(parts_->cleanup, msg::settings_reloaded{});
  caf::anon_send(parts_->fleet, msg::settings_reloaded{});
  caf::anon_send(parts_->load, msg::settings_reloaded{});
  caf::anon_send(parts_->webhooks, msg::settings_reloaded{});
}

void service::shut_down(std::function<void()> done) {
  // Each step runs inside an actor or a call, which keeps the parts alive.
  auto& all = *parts_;
  const auto drain = [](const auto& actor) {
    return [&actor](continuation then) { caf::anon_send(actor, msg::drain{std::move(then)}); };
  };
  const std::vector<std::function<void(continuation)>> steps{
      drain(all.leases),
      drain(all.supervisor),
      drain(all.fleet),
      // The archive passes on the clean-ups of that last sweep.
      [&all](continuation then) { caf::anon_send(all.archive, msg::barrier{std::move(then)}); },
      drain(all.cleanup),
      // And the events of those clean-ups.
      [&all](continuation then) { caf::anon_send(all.archive, msg::barrier{std::move(then)}); },
      drain(all.events),
      [&all](continuation then) {
        caf::anon_send(all.fleet, msg::abandon_sandboxes{});
        all.requests.close(std::move(then));
      },
      [&all](continuation then) {
        all.log.submit({.then = {std::move(then)}, .notes_time = true, .is_barrier = true});
      },
      [&all](const continuation& then) {
        if (all.world.on_flushed)
          all.world.on_flushed();
        then();
      },
      drain(all.archive),
      drain(all.vector_indexer),
  };
  all.life.begin_draining();
  std::accumulate(steps.rbegin(), steps.rend(), std::move(done), [](continuation rest, auto step) {
    return continuation{[step = std::move(step), rest = std::move(rest)] { step(rest); }};
  })();
}

bool service::disk_is_full() const {
  return parts_->checkpoint_space.is_exhausted() || parts_->index_space.is_exhausted();
}

bool service::log_stalled() const {
  return parts_->wal_depth.stalled(parts_->clock.uptime());
}

} // namespace curfew
