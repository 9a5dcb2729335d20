#include "actors/service.hpp"

#include "actors/archive/archive_actor.hpp"
#include "actors/archive/checkpoint_actor.hpp"
#include "actors/catalog/catalog_actor.hpp"
#include "actors/cleanup/cleanup_actor.hpp"
#include "actors/load/load_actor.hpp"
#include "actors/maintenance/maintenance_actor.hpp"
#include "actors/queries/query_actor.hpp"
#include "actors/sandbox/surveyor_actor.hpp"
#include "actors/supervisor/supervisor_actor.hpp"
#include "actors/telemetry/logging.hpp"
#include "actors/wal/wal_actor.hpp"
#include "store/ledger.hpp"

#include <caf/send.hpp>

#include <numeric>

namespace curfew {
namespace {

/// The sandbox calls that were under way when the last daemon stopped.
class interrupted_work {
public:
  void note(const session_state& session) {
    operation_ids commands;
    for (const auto& operation : session.operations)
      if (operation.is_command)
        commands.push_back(operation.id);
    if (!commands.empty() || session.awaits_sandbox())
      sessions_.emplace(session.terms.id, std::move(commands));
  }

  void hand_over(const directory& live) const {
    for (const auto& [id, commands] : sessions_)
      caf::anon_send(live.find(id), restore_atom::value, commands);
  }

private:
  std::map<session_id, operation_ids> sessions_;
};

} // namespace

service::service(caf::actor_system& system, std::shared_ptr<reception> front, environment world,
                 service_settings settings, rulebook rules, storage stored)
    : front_{std::move(front)} {
  auto [log, checkpoint, items] = std::move(stored);
  front_->metrics()->watch(checkpoint->counts());
  auto ledger = std::make_shared<store::ledger>(std::move(checkpoint));
  if (const auto repairs = ledger->recover(*log))
    logging::write(logging::level::warning, "repaired the log", {{"detail", *repairs}});
  const auto position = ledger->progress();
  if (const auto lag = position.time.latest.wall - world.time->wall();
      lag >= std::chrono::seconds{1})
    logging::write(logging::level::warning, "the host's clock is behind the log; going by the log",
                   {{"seconds", std::to_string(lag / std::chrono::seconds{1})}});
  const auto identity = position.identity ? *position.identity : store_id{world.random_bits()};
  context_ = std::make_shared<context>(std::move(world), settings, std::move(rules), position.time,
                                       identity, front_->metrics());
  interrupted_work interrupted;
  try {
    context_->supervisor = spawn_supervisor(
        system, context_, *ledger->base(), [&](const auto& session) { interrupted.note(session); });
  } catch (...) {
    context_->directory.clear(); // Or the actor system would wait for those sessions for ever.
    throw;
  }
  context_->cleanup = spawn_cleanup(system, context_, ledger->debts());
  context_->checkpoint = spawn_checkpoint(system, context_, ledger->base());
  context_->maintenance = spawn_maintenance(system, context_);
  context_->dimension = position.dimension.value_or(0);
  context_->catalog = spawn_catalog(system, context_, items, ledger->base());
  context_->text_indexer = spawn_text_indexer(system, context_, items);
  context_->vector_indexer = spawn_vector_indexer(system, context_, items);
  context_->query_pool = spawn_query_pool(system, context_, items);
  context_->load = spawn_load(system, context_);
  context_->surveyor = spawn_surveyor(system, context_);
  context_->archive = spawn_archive(system, context_, std::move(ledger));
  context_->wal = spawn_wal(system, context_, std::move(log), position.applied);
  caf::anon_send(context_->catalog, start_atom::value);
  if (!position.identity)
    context_->submit(commit{{{{}, store_identified{identity}}}});
  interrupted.hand_over(context_->directory);
}

service::~service() {
  context_->draining = true;
  if (!context_->leads())
    for (const auto& [id, client] : context_->directory.clear())
      client->notify({"disconnected", id.text()});
  front_->serve_with(nullptr);
  context_->metrics.stand_by();
  constexpr auto reason = caf::exit_reason::user_shutdown;
  caf::anon_send_exit(context_->supervisor, reason);
  caf::anon_send_exit(context_->cleanup, reason);
  caf::anon_send_exit(context_->wal, reason);
  caf::anon_send_exit(context_->archive, reason);
  caf::anon_send_exit(context_->maintenance, reason);
  caf::anon_send_exit(context_->checkpoint, reason);
  caf::anon_send_exit(context_->catalog, reason);
  caf::anon_send_exit(context_->text_indexer, reason);
  caf::anon_send_exit(context_->vector_indexer, reason);
  caf::anon_send_exit(context_->load, reason);
  caf::anon_send_exit(context_->surveyor, reason);
  for (const auto& worker : context_->query_pool)
    caf::anon_send_exit(worker, reason);
}

void service::start() {
  front_->serve_with(context_);
  caf::anon_send(context_->wal, heartbeat_atom::value);
  caf::anon_send(context_->supervisor, start_atom::value);
  caf::anon_send(context_->maintenance, caf::tick_atom::value);
  caf::anon_send(context_->cleanup, start_atom::value);
  caf::anon_send(context_->surveyor, start_atom::value);
}

void service::reload(rulebook rules) {
  context_->rules = std::make_shared<const rulebook>(std::move(rules));
  caf::anon_send(context_->cleanup, start_atom::value);
  caf::anon_send(context_->surveyor, start_atom::value);
  caf::anon_send(context_->load, check_atom::value);
}

void service::shut_down(std::function<void()> done) {
  // Each step runs inside an actor or a call, which keeps the context alive.
  auto& shared = *context_;
  const std::vector<std::function<void(continuation)>> steps{
      [&shared](continuation then) {
        caf::anon_send(shared.supervisor, drain_atom::value, std::move(then));
      },
      // The archive passes on the debts of that last sweep.
      [&shared](continuation then) { caf::anon_send(shared.archive, std::move(then)); },
      [&shared](continuation then) {
        caf::anon_send(shared.cleanup, drain_atom::value, std::move(then));
      },
      [&shared](continuation then) {
        caf::anon_send(shared.archive, release_atom::value, std::move(then));
      },
      [&shared](continuation then) {
        shared.environment.engine->abandon_all();
        shared.gate.close(std::move(then));
      },
      [&shared](continuation then) {
        shared.submit(commit{.then = {std::move(then)}, .notes_time = true});
      },
      [&shared](continuation then) {
        if (shared.environment.on_flushed)
          shared.environment.on_flushed();
        caf::anon_send(shared.archive, drain_atom::value, std::move(then));
      },
      [&shared](continuation then) {
        caf::anon_send(shared.vector_indexer, drain_atom::value, std::move(then));
      },
  };
  shared.draining = true;
  std::accumulate(steps.rbegin(), steps.rend(), std::move(done), [](continuation rest, auto step) {
    return continuation{[step, rest = std::move(rest)] { step(rest); }};
  })();
}

bool service::log_stalled() const {
  return context_->wal_gauge.stalled(context_->clock.uptime());
}

} // namespace curfew
