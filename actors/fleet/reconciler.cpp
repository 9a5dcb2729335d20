// What happens to sandboxes, and the steps that follow from it.

#include "actors/fleet/reconciler.hpp"

#include "actors/rules/sandbox_env.hpp"
#include "actors/runtime/logging.hpp"

namespace curfew {
namespace {

constexpr duration pause_after_failed_suspension = std::chrono::seconds{5};

} // namespace

reconciler::reconciler(fleet_actor::pointer owner, const fleet_links& links, engines& hosts,
                       snapshot_table& snapshots, const secret_table& secrets,
                       const durable_fleet& durable)
    : owner_{owner}, links_{links}, engines_{hosts}, snapshots_{snapshots}, secrets_{secrets} {
  for (const auto& session : durable.sessions)
    if (session.terms.sandbox)
      add(sandbox_of(session), stage_of(session));
  for (const auto& owed : durable.fleet.warm)
    take(msg::removal_owed{owed});
  for (const auto& [number, owed] : durable.cleanups)
    if (owed.is_container())
      take(msg::removal_owed{owed});
}

reconciler::entry* reconciler::find(const session_id& id) {
  const auto found = sandboxes_.find(id);
  return found != sandboxes_.end() ? &found->second : nullptr;
}

reconciler::entry& reconciler::add(sandbox_record record, sandbox_stage stage) {
  auto& box = sandboxes_[record.session];
  note_suspension(box, record);
  box.life.note_logged(stage);
  box.record = std::move(record);
  box.grant = grant_for(box);
  recount(box);
  return box;
}

/// Jobs that come after a forced one wake the sandbox as usual.
void reconciler::note_suspension(entry& box, const sandbox_record& logged) {
  const auto& asked = box.record.suspension = logged.suspension;
  box.life.sleeps = logged.terms.spec.mode_for(asked);
  if (!std::exchange(box.life.must_sleep, asked && asked->is_forced) && box.life.must_sleep)
    refuse(box, errors::ended_by_pause());
}

void reconciler::end(entry& box) {
  box.life.note_logged(sandbox_stage::ended);
  box.life.awaits_log = false;
  box.asked.reset();
  box.grant.reset();
  recount(box);
  awaiting_room_.erase(box.id());
  links_.engine.abandon(box.id());
  refuse(box, errors::session_ended("the session has ended"));
  box.watches.clear();
  for (const auto& id : std::exchange(box.snapshots, {}))
    snapshots_.conclude(id, errors::session_ended("the session has ended"));
  tell_observers(box);
}

void reconciler::take(const msg::sandbox_logged& logged) {
  auto* const box = find(logged.sandbox.session);
  if (box == nullptr)
    return;
  if (box->life.logged == sandbox_stage::ended)
    return advance(*box);
  if (logged.stage == sandbox_stage::ended) {
    end(*box);
    if (logged.keeps)
      keep_files(*box, *logged.keeps);
    return advance(*box);
  }
  if (box->asked && box->asked->number == logged.answers) {
    box->asked.reset();
    box->life.awaits_log = false;
  }
  // Until then its engine stays, since its turn and its room there are counted.
  if (!box->asked)
    box->record = logged.sandbox;
  box->record.terms.egress = logged.sandbox.terms.egress;
  box->record.terms.headers = logged.sandbox.terms.headers;
  renew_grant(*box);
  note_suspension(*box, logged.sandbox);
  if (logged.stage != box->life.logged && logged.stage != sandbox_stage::running)
    box->failure.reset();
  box->life.note_logged(logged.stage);
  if (logged.stage == sandbox_stage::suspending)
    refuse(*box, errors::asleep(), [](const sandbox_job& job) { return !job.hold; });
  tell_observers(*box);
  if (logged.is_restored) {
    msg::jobs_under_way jobs;
    const auto note = [&](const job_ptr& job) {
      if (job->hold)
        jobs.holds.push_back(*job->hold);
    };
    std::ranges::for_each(box->waiting, note);
    std::ranges::for_each(box->running, note);
    links_.router.send(box->id(), std::move(jobs));
    if (box->asked)
      links_.router.send(box->id(), *box->asked);
  }
  advance(*box);
}

void reconciler::take(const msg::await_sandbox& wanted) {
  auto* const box = find(wanted.session);
  if (box == nullptr || is_abandoned_)
    return wanted.done(is_abandoned_ ? v1::reply{errors::cut_short()} : v1::done{});
  box->observers.push_back(wanted.done);
  box->is_unwanted = wanted.is_unwanted;
  tell_observers(*box);
}

void reconciler::tell_observers(entry& box) {
  if (const auto stage = box.life.logged;
      stage == sandbox_stage::creating || stage == sandbox_stage::suspending)
    return;
  box.is_unwanted = nullptr;
  for (const auto& done : std::exchange(box.observers, {}))
    done(box.failure ? v1::reply{*box.failure} : v1::done{});
}

void reconciler::take(const msg::action_finished& finished) {
  auto* const box = find(finished.session);
  if (box == nullptr || is_abandoned_ || !box->life.acting)
    return;
  const auto& [failure, state, container_id, boot, cause, image_id, snapshot, death] =
      finished.seen;
  const auto action = box->life.acting.value();
  box->life.conclude(failure ? std::nullopt : std::optional{state});
  if (action == container_action::snapshot)
    finish_snapshot(*box, finished.seen);
  else if (failure)
    note_failure(*box, action, *failure);
  else if (action == container_action::create)
    box->created = finished.seen;
  if (action == container_action::create && box->life.logged == sandbox_stage::warm) {
    pool.note_start(box->record.policy, !failure, links_.clock.uptime());
    if (!failure)
      logging::write(logging::level::debug, "a warm container is ready",
                     {{"policy", box->record.policy}, {"container", container_of(box->id())}});
  }
  if (action == container_action::remove && box->life.is_removal_due) {
    box->life.is_removal_due = false;
    box->on_removal(failure ? std::optional{removal_failure{failure->detail}} : std::nullopt);
  }
  if (!failure && state == container_state::absent && death)
    box->loss = death;
  if (!failure)
    note_death(*box, death);
  note_boot(*box, boot, cause);
  turns_[box->site().engine].taken.erase(box->id());
  pass_turns_on();
  advance(*box);
}

void reconciler::note_failure(entry& box, container_action action, const v1::problem& failure) {
  // A suspension that has been asked for meanwhile goes ahead.
  if (failure.reason == errors::is_computing && box.record.suspension)
    box.life.has_failed = false;
  else if (action != container_action::remove)
    box.failure = failure;
  if (box.life.logged == sandbox_stage::suspending && failure.reason != errors::is_computing)
    logging::write(logging::level::warning, "cannot suspend a sandbox",
                   {{"session_id", box.id().text()}, {"cause", failure.detail}});
  if (action != container_action::create)
    return;
  if (failure.reason == errors::is_undecided)
    return keep_pending(box, box.record.terms.waits_until.value());
  box.tried.insert(box.site().engine);
  box.life.may_move = other_engine_for(box).has_value();
  if (failure.code == errors::no_capacity.code)
    return note_lack_of_room(box);
  logging::write(logging::level::warning, "cannot create a container",
                 {{"session_id", box.id().text()},
                  {"policy", box.record.policy},
                  {"engine", box.site().engine},
                  {"cause", failure.detail}});
  if (auto* const health = engines_.find(box.site().engine))
    health->note_failed_start(box.record.policy, failure.detail, links_.clock.uptime());
}

/// Nothing waits for this record, except the answer to the job that has brought the news.
void reconciler::note_boot(entry& box, std::optional<std::uint64_t> boot,
                           const std::optional<death_cause>& cause) {
  if (!boot || box.life.logged != sandbox_stage::running || boot == box.record.boot)
    return;
  // Nobody expects processes after a stop.
  const bool is_news =
      std::exchange(box.record.boot, boot).value_or(sleep_state::no_boot) != sleep_state::no_boot;
  const auto step = is_news ? sandbox_step::restarted : sandbox_step::booted;
  links_.router.send(box.id(), msg::log_sandbox{sandbox_changed{step, {}, *boot, cause}});
}

void reconciler::note_death(entry& box, const std::optional<death_cause>& death) {
  const auto stage = box.life.logged;
  const bool has_processes =
      stage == sandbox_stage::running ||
      (box.life.sleeps == suspend_mode::freeze &&
       (stage == sandbox_stage::suspending || stage == sandbox_stage::suspended));
  if (!has_processes || box.record.boot == sleep_state::no_boot)
    return box.death.reset();
  if (const bool is_news = !std::exchange(box.death, death) && death; !is_news)
    return;
  logging::write(logging::level::warning, "a sandbox has died",
                 {{"session_id", box.id().text()}, {"cause", death->code}});
  links_.router.send(box.id(), msg::log_sandbox{sandbox_changed{sandbox_step::died, {}, 0, death}});
}

void reconciler::take(const msg::alert_raised& raised) {
  if (auto* const box = find(raised.session)) {
    if (raised.alert == sandbox_alert::in_doubt)
      box->life.is_doubted = true;
    else
      box->life.must_restart = box->life.logged == sandbox_stage::running;
    advance(*box);
  }
}

std::vector<labelled_container> reconciler::compare(const std::string& engine,
                                                    std::vector<labelled_container> listed) {
  std::map<session_id, container_state> states;
  std::erase_if(listed, [&](const labelled_container& container) {
    const auto* box = find(session_id::parse(container.session).value_or(session_id{}));
    const bool is_known = box != nullptr && box->site().engine == engine &&
                          (box->record.container_id ? box->record.container_id == container.id
                                                    : container_of(box->id()) == container.name);
    if (is_known)
      states[box->id()] = container.state;
    return is_known;
  });
  for (auto& [id, box] : sandboxes_) {
    auto& life = box.life;
    const auto found = states.contains(id) ? states.at(id) : container_state::absent;
    if (box.site().engine != engine || life.acting || life.seen == found ||
        (life.is_pending && found != container_state::running) ||
        (life.logged == sandbox_stage::suspended && life.is_asleep(found)))
      continue;
    life.is_doubted = true;
    advance(box);
  }
  retry_pending(engine, [&](const session_id& id) {
    return !states.contains(id) || states.at(id) == container_state::absent;
  });
  return listed;
}

void reconciler::take(const msg::removal_owed& scheduled) {
  const auto& owed = scheduled.owed;
  if (auto* const known = find(owed.session); known == nullptr)
    add({owed.session}, sandbox_stage::ended).life.has_room = owed.is_stopped != true;
  else if (known->life.logged != sandbox_stage::ended)
    end(*known);
  auto& box = sandboxes_.at(owed.session);
  auto& record = box.record;
  record.terms.engine = owed.engine.value();
  record.terms.site = owed.site.value_or(sandbox_site{});
  record.container_id = owed.container_id;
  recount(box);
  if (owed.keeps)
    keep_files(box, *owed.keeps);
}

void reconciler::take(const msg::attempt_removal& attempt) {
  if (attempt.owed.snapshot)
    return remove_snapshot(attempt);
  take(msg::removal_owed{attempt.owed});
  auto& box = sandboxes_.at(attempt.owed.session);
  if (box.life.is_removal_due)
    return attempt.done(removal_failure{"another attempt is under way"});
  box.on_removal = attempt.done;
  box.life.is_removal_due = true;
  box.life.has_failed = false;
  advance(box);
}

/// An operator can abandon a clean-up amid an attempt.
void reconciler::take(const msg::removal_settled& settled) {
  const auto gone = sandboxes_.extract(settled.session);
  if (!gone)
    return;
  auto& box = gone.mapped();
  discount(box);
  retry_pending(box.site().engine, [](const session_id&) { return true; });
  if (box.life.is_removal_due)
    box.on_removal(removal_failure{"it has been abandoned"});
  for (const auto& id : {box.taking, box.keeps})
    if (id && snapshots_.find(*id)->state == snapshot_state::pending)
      snapshots_.conclude(*id, errors::sandbox_failed("its clean-up has been abandoned"));
}

/// What is under way stays as it is in the log, for the next start to finish.
void reconciler::take(const msg::abandon_sandboxes&) {
  is_abandoned_ = true;
  links_.engine.abandon_all();
  snapshots_.dismiss_observers();
  for (auto& [id, box] : sandboxes_) {
    refuse(box, errors::shutting_down());
    box.watches.clear();
    for (const auto& done : std::exchange(box.observers, {}))
      done(errors::cut_short());
  }
}

void reconciler::advance_all() {
  for (auto& [id, box] : sandboxes_)
    advance(box);
}

void reconciler::advance(entry& box) {
  do {
    recount(box);
    box.life.is_needed = !box.waiting.empty();
    consider_snapshots(box);
    serve_watches(box);
    box.life.is_busy =
        std::ranges::any_of(box.running, [](const job_ptr& job) { return job->hold.has_value(); });
  } while (!is_abandoned_ &&
           std::visit([&](auto step) { return take_step(box, step); }, box.life.next()));
}

bool reconciler::take_step(entry& box, container_action action) {
  using enum container_action;
  // After a start, every sandbox is inspected.
  const bool is_routine = action == inspect && !box.life.is_needed && !box.life.is_busy &&
                          box.life.logged != sandbox_stage::creating;
  if ((action == create || action == start || is_routine) && !take_turn(box))
    return false;
  box.life.begin(action);
  const auto done = sent_to<msg::action_finished>(owner_, box.id());
  const auto where = prepare(box, action);
  if (const auto* obstacle = std::get_if<v1::problem>(&where))
    done(observation{*obstacle});
  else
    links_.engine.act(action, std::get<sandbox_address>(where), done);
  return true;
}

or_problem<sandbox_address> reconciler::prepare(entry& box, container_action action) {
  const auto& terms = box.record.terms;
  if (const auto* health = engines_.find(terms.site.engine);
      action == container_action::freeze && health != nullptr && !health->abilities().can_freeze)
    return errors::not_supported(fmt::format(
        R"(the engine "{}" cannot freeze containers; one with root or with version 2 of cgroups )"
        R"(can, and any can with suspend = "stop")",
        terms.site.engine));
  auto where = address_of(box);
  if (action == container_action::snapshot)
    begin_snapshot(box, where);
  if (action == container_action::create && terms.spec.is_of_old_format())
    return errors::sandbox_failed("the daemon was upgraded while the container was being started");
  where.is_warm = box.life.logged == sandbox_stage::warm;
  where.may_wait = terms.waits_until > links_.clock.now().wall;
  where.only_if_idle = box.life.logged == sandbox_stage::suspending && !box.record.suspension;
  return where;
}

bool reconciler::take_step(entry& box, fleet_step step) {
  const auto now = links_.clock.now();
  const auto end_as = [&](end_reason reason, const std::string& note) {
    ask(box, session_ended{{.reason = reason, .at = now.wall, .note = note}});
  };
  switch (step) {
  case fleet_step::wait:
    return false;
  case fleet_step::serve:
    serve(box, std::exchange(box.waiting, {}));
    break;
  case fleet_step::refuse:
    box.life.has_failed = false;
    refuse(box, box.failure.value());
    break;
  case fleet_step::take_room:
    return take_room(box);
  case fleet_step::log_started:
    box.failure.reset();
    ask(box,
        sandbox_started{now, box.created.container_id, box.created.boot, box.created.image_id});
    break;
  case fleet_step::log_moved:
    if (const auto other = other_engine_for(box)) {
      box.life = {.logged = sandbox_stage::creating, .sleeps = box.life.sleeps};
      ask(box, sandbox_moved{other->health->abilities().identity,
                             {other->config->access.name, box.site().share}});
    }
    box.life.may_move = false;
    break;
  case fleet_step::log_failed:
    if (!resume_waiting(box))
      end_as(end_reason::sandbox_failed, box.failure.value().detail);
    break;
  case fleet_step::log_lost:
    end_as(end_reason::sandbox_lost,
           box.loss ? box.loss->detail : "something other than Curfew removed its container");
    break;
  case fleet_step::log_suspended:
    ask(box, sandbox_changed{sandbox_step::suspended, now.service});
    break;
  case fleet_step::log_awake:
    if (box.life.logged == sandbox_stage::suspended)
      ask(box, sandbox_changed{sandbox_step::resumed, now.service});
    else
      ask(box, sandbox_changed{sandbox_step::kept_awake,
                               now.service + (box.life.has_failed ? pause_after_failed_suspension
                                                                  : duration{})});
    break;
  case fleet_step::postpone_removal:
    postpone_removal(box);
    break;
  case fleet_step::retire:
    retire(box.id());
  }
  return true;
}

void reconciler::ask(entry& box, state_change change) {
  box.life.awaits_log = true;
  links_.router.send(box.id(), box.asked.emplace(std::move(change), ++last_asked_));
}

sandbox_address reconciler::address_of(const entry& box) const {
  sandbox_address where{engines_.rules().engine_named(box.site().engine), box.record};
  where.egress = box.grant;
  const auto& terms = box.record.terms;
  if (!terms.origin || terms.origin->config.start.empty() ||
      box.life.logged == sandbox_stage::ended)
    return where;
  // A process's id begins with the number of its guest.
  if (const auto env = env_of(box.id(), terms, links_.keys))
    where.start = {.command = {.words = terms.origin->config.start,
                               .env = *env,
                               .mark = '0' + terms.origin->id.text().substr(1)}};
  return where;
}

} // namespace curfew
