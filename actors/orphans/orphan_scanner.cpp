#include "actors/orphans/orphan_scanner.hpp"

#include "actors/runtime/alarm.hpp"
#include "actors/runtime/logging.hpp"

namespace curfew {
namespace {

constexpr duration first_pause = std::chrono::seconds{1};
constexpr duration longest_pause = std::chrono::minutes{1};

/// Labels can be copied. A container that is made too late for its id to be logged has the name.
bool is_made_for(const session_state& session, const labelled_container& container) {
  return session.terms.sandbox && (!session.container_id || *session.container_id == container.id ||
                                   container.name == container_of(session.terms.id));
}

/// One that should run and has stopped is started by the next call.
bool differs_from_log(const session_state& session, container_state found) {
  if (session.sandbox_phase() == sandbox_phase::running)
    return found == container_state::frozen;
  return session.is_sandbox_stopped() ? found != container_state::stopped
                                      : found == container_state::running;
}

class orphan_scanner_state {
public:
  orphan_scanner_state(orphan_scanner_actor::pointer self, const orphan_scanner_links& links)
      : self_{self}, links_{links} {}

  orphan_scanner_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](const msg::containers_listed& listed) {
          engines_[listed.engine].is_scanning = false;
          std::visit([&](const auto& result) { take(listed.engine, result); }, listed.containers);
        },
        [this](msg::alarm_rang alarm) {
          if (alarm_.rang(alarm))
            scan();
        },
        [this](msg::orphans_likely) { scan_often(); },
        [this](msg::start) { scan_often(); },
        [this](msg::settings_reloaded) { scan_often(); },
    };
  }

private:
  struct findings {
    /// By their ids: those that have been seen once, and should not be there.
    std::set<std::string> suspects;
    std::set<std::string> unknown;
    bool is_scanning = false;
    bool is_failing = false;
  };

  void scan_often() {
    pause_ = first_pause;
    scan();
  }

  void scan() {
    const auto rules = links_.settings.rules();
    if (!rules->uses_engines())
      return;
    for (const auto& [name, config] : rules->engines)
      if (!std::exchange(engines_[name].is_scanning, true))
        links_.engine.list_containers(
            config.access, links_.identity,
            [self = orphan_scanner_actor{self_}, engine = name](auto found) {
              caf::anon_send(self, msg::containers_listed{engine, std::move(found)});
            });
    const auto now = links_.clock.now().wall;
    alarm_.set(self_, now + pause_, now);
    pause_ = std::min(pause_ * 3 / 2, longest_pause);
  }

  void take(const std::string& engine, const v1::problem& failure) {
    if (!std::exchange(engines_[engine].is_failing, true) && !links_.life.draining())
      logging::write(logging::level::warning, "cannot list containers",
                     {{"engine", engine}, {"cause", failure.detail}});
  }

  void take(const std::string& engine, const std::vector<labelled_container>& containers) {
    auto& known = engines_[engine];
    known.is_failing = false;
    std::set<std::string> listed;
    for (const auto& container : containers)
      listed.insert(container.id);
    const auto gone = [&](const std::string& id) { return !listed.contains(id); };
    std::erase_if(known.suspects, gone);
    std::erase_if(known.unknown, gone);
    count_unknown();
    for (const auto& container : containers)
      if (const auto id = session_id::parse(container.session); !id)
        leave_alone(engine, container);
      else
        self_->request(links_.archive, caf::infinite, msg::find_session{*id, true})
            .then([this, engine, container, id = *id](const msg::session_found& found) {
              if (found.state)
                judge(engine, container, *found.state);
              else if (!found.damage)
                judge_without_session(engine, container, id);
            });
  }

  void judge(const std::string& engine, const labelled_container& container,
             const session_state& session) {
    const auto& terms = session.terms;
    if (!is_made_for(session, container))
      return leave_alone(engine, container);
    if (session.end)
      suspect(engine, container,
              {.session = terms.id,
               .agent_id = terms.agent_id,
               .reason = session.end->reason,
               .site = terms.sandbox.value().site});
    else if (!session.awaits_sandbox() && differs_from_log(session, container.state))
      links_.router.send(terms.id, msg::reconcile_sandbox{});
  }

  /// A warm container has the id of a session that may never be.
  void judge_without_session(const std::string& engine, const labelled_container& container,
                             const session_id& id) {
    if (!container.is_warm || container.name != container_of(id))
      leave_alone(engine, container);
    else if (!links_.usage.contains(id))
      suspect(engine, container, {.session = id});
    else if (container.state != container_state::running && is_seen_again(engine, container))
      caf::anon_send(links_.fleet, msg::spare_lost{id});
  }

  /// The first time it is seen, its clean-up may have finished since the engine listed it.
  void suspect(const std::string& engine, const labelled_container& container,
               pending_cleanup owed) {
    if (!is_seen_again(engine, container))
      return;
    owed.resource = {std::string{sandbox_kind}, container_of(owed.session)};
    owed.engine = container.engine;
    owed.container_id = container.id;
    owed.site = sandbox_site{engine, owed.site.value_or(sandbox_site{}).share};
    owed.is_stopped = container.state == container_state::stopped;
    links_.log.submit(commit{{{{}, orphan_found{std::move(owed)}}}});
  }

  bool is_seen_again(const std::string& engine, const labelled_container& container) {
    return !engines_[engine].suspects.insert(container.id).second;
  }

  void leave_alone(const std::string& engine, const labelled_container& container) {
    if (engines_[engine].unknown.insert(container.id).second)
      logging::write(logging::level::warning,
                     "left alone a container that has this store's label and no session",
                     {{"engine", engine}, {"container", container.name}});
    count_unknown();
  }

  void count_unknown() {
    const auto rules = links_.settings.rules();
    std::uint64_t count = 0;
    for (const auto& [name, known] : engines_)
      count += rules->engines.contains(name) ? known.unknown.size() : 0;
    links_.unknown_containers.set(count);
  }

  orphan_scanner_actor::pointer self_;
  orphan_scanner_links links_;
  alarm alarm_;
  duration pause_ = first_pause;
  std::map<std::string, findings> engines_;
};

} // namespace

orphan_scanner_actor spawn_orphan_scanner(const spawner& actors,
                                          const orphan_scanner_links& links) {
  return actors.spawn<orphan_scanner_actor, orphan_scanner_state>(links);
}

} // namespace curfew
