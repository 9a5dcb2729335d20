// A snapshot is an action on its container, so it never meets a suspension or a removal.

#include "actors/fleet/reconciler.hpp"

#include "actors/runtime/logging.hpp"

namespace curfew {
namespace {

/// Only those count that an engine refuses while it answers.
constexpr int most_tries_to_keep = 8;

} // namespace

void reconciler::take(const msg::snapshot_logged& logged) {
  const auto* snapshot = snapshots_.find(logged.snapshot);
  if (snapshot == nullptr || !snapshot->session)
    return;
  auto* const box = find(*snapshot->session);
  if (logged.state == snapshot_state::pending) {
    if (box == nullptr || box->life.logged == sandbox_stage::ended)
      return snapshots_.conclude(snapshot->id, errors::session_ended("the session has ended"));
    box->snapshots.push_back(snapshot->id);
  } else if (box != nullptr && box->keeps == logged.snapshot) {
    box->keeps.reset();
    box->life.keeps_files = box->life.awaits_log = false;
  }
  if (box != nullptr)
    advance(*box);
}

void reconciler::keep_files(entry& box, const snapshot_record& kept) {
  if (!snapshots_.expect(kept))
    return;
  box.keeps = kept.id;
  box.life.keeps_files = true;
  box.record.terms.spec = kept.source.spec;
  box.record.terms.origin = kept.source.origin;
}

/// Memory is saved without the guest's streams, and only a call that waits can be made again.
void reconciler::consider_snapshots(entry& box) const {
  const auto can_break_off = [](const job_ptr& job) {
    return job->is_repeatable() || job->port() != 0;
  };
  const bool any = !box.snapshots.empty();
  box.life.holds_jobs_back = any && snapshots_.find(box.snapshots.front())->has_memory;
  box.life.wants_snapshot =
      any && (!box.life.holds_jobs_back || std::ranges::all_of(box.running, can_break_off));
}

/// A clean-up would try again too, but only after the snapshots that are ahead of it.
void reconciler::retry_stops(const std::string& engine) {
  for (auto& [id, box] : sandboxes_)
    if (auto& life = box.life;
        life.keeps_files && life.has_failed && !life.seen && box.site().engine == engine) {
      life.has_failed = false;
      advance(box);
    }
}

void reconciler::begin_snapshot(entry& box, sandbox_address& where) {
  if (box.life.logged == sandbox_stage::ended) {
    box.taking = box.keeps;
  } else {
    box.taking = box.snapshots.front();
    box.snapshots.pop_front();
  }
  where.snapshot = *snapshots_.find(box.taking.value());
}

void reconciler::finish_snapshot(entry& box, const observation& seen) {
  const auto id = std::exchange(box.taking, std::nullopt).value();
  or_problem<snapshot_details> outcome = errors::conflict("the container is gone");
  if (seen.failure)
    outcome = *seen.failure;
  else if (seen.snapshot)
    outcome = snapshots_.admit(id, *seen.snapshot);
  if (id != box.keeps)
    return snapshots_.conclude(id, outcome);
  if (const auto* failure = std::get_if<v1::problem>(&outcome)) {
    box.failure = *failure;
    box.life.has_failed =
        (seen.failure || seen.snapshot) && ++box.tries_to_keep < most_tries_to_keep;
    if (box.life.has_failed)
      return;
    logging::write(logging::level::warning, "gave up on keeping a session's files",
                   {{"session_id", box.id().text()}, {"cause", failure->detail}});
  }
  box.life.awaits_log = true;
  snapshots_.conclude(id, outcome);
}

void reconciler::postpone_removal(entry& box) {
  const auto& cause = box.failure.value();
  box.life.is_removal_due = false;
  snapshots_.report_failure(box.keeps.value(), cause);
  box.on_removal(removal_failure{"cannot keep its files: " + cause.detail});
}

void reconciler::remove_snapshot(const msg::attempt_removal& attempt) {
  const auto& owed = attempt.owed;
  links_.engine.manage_images(
      engines_.rules().engine_named(owed.site.value().engine),
      std::make_shared<image_job>(snapshot_removal{owed.snapshot.value(), owed.engine.value()}),
      [done = attempt.done](const v1::reply& reply) {
        const auto* failure = std::get_if<v1::problem>(&reply);
        done(failure != nullptr ? std::optional{removal_failure{failure->detail}} : std::nullopt);
      });
}

/// A session's last snapshot has its id, and must stay known for as long as its clean-up is owed.
std::set<snapshot_id> reconciler::snapshots_in_use() const {
  std::set<snapshot_id> ids;
  for (const auto& [id, box] : sandboxes_) {
    if (const auto& origin = box.record.terms.origin)
      ids.insert(origin->id);
    if (box.life.logged == sandbox_stage::ended)
      ids.insert({id.bytes});
  }
  return ids;
}

const sandbox_record* reconciler::record_of(const session_id& id) const {
  const auto found = sandboxes_.find(id);
  return found != sandboxes_.end() && found->second.life.logged != sandbox_stage::ended
             ? &found->second.record
             : nullptr;
}

} // namespace curfew
