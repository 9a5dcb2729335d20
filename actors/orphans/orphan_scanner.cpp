#include "actors/orphans/orphan_scanner.hpp"

#include "actors/runtime/alarm.hpp"
#include "actors/runtime/logging.hpp"

namespace curfew {
namespace {

constexpr duration first_pause = std::chrono::seconds{1};
constexpr duration longest_pause = std::chrono::minutes{1};

/// A daemon that merely has the default socket leaves it alone.
bool uses_engine(const reloadable_settings& rules) {
  return rules.engine.socket.path != engine_settings{}.socket.path ||
         std::ranges::any_of(rules.policies,
                             [](const auto& named) { return named.second.sandbox.has_value(); });
}

/// Labels can be copied. A container that is made too late for its id to be logged has the name.
bool is_made_for(const session_state& session, const labelled_container& container) {
  return session.terms.sandbox && (!session.container_id || *session.container_id == container.id ||
                                   container.name == container_of(session.terms.id));
}

class orphan_scanner_state {
public:
  orphan_scanner_state(orphan_scanner_actor::pointer self, const orphan_scanner_links& links)
      : self_{self}, links_{links} {}

  orphan_scanner_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](const msg::containers_listed& listed) {
          std::visit([this](const auto& result) { take(result); }, listed.containers);
          wait();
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
  void scan_often() {
    pause_ = first_pause;
    scan();
  }

  void scan() {
    const auto rules = links_.settings.rules();
    if (!uses_engine(*rules) || std::exchange(scanning_, true))
      return;
    links_.engine.list_containers(rules->engine, links_.identity,
                                  [self = orphan_scanner_actor{self_}](auto found) {
                                    caf::anon_send(self, msg::containers_listed{std::move(found)});
                                  });
  }

  void take(const v1::problem& failure) {
    if (!std::exchange(failing_, true) && !links_.life.draining())
      logging::write(logging::level::warning, "cannot list containers",
                     {{"cause", failure.detail}});
  }

  void take(const std::vector<labelled_container>& containers) {
    failing_ = false;
    std::set<std::string> listed;
    for (const auto& container : containers)
      listed.insert(container.id);
    const auto gone = [&](const std::string& id) { return !listed.contains(id); };
    std::erase_if(suspects_, gone);
    std::erase_if(unknown_, gone);
    links_.unknown_containers.set(unknown_.size());
    for (const auto& container : containers)
      if (const auto id = session_id::parse(container.session); !id)
        judge(container, std::nullopt);
      else
        self_->request(links_.archive, caf::infinite, msg::find_session{*id, true})
            .then([this, container](const msg::session_found& found) {
              if (!found.damage)
                judge(container, found.state);
            });
  }

  void judge(const labelled_container& container, const std::optional<session_state>& session) {
    if (!session || !is_made_for(*session, container)) {
      if (unknown_.insert(container.id).second)
        logging::write(logging::level::warning,
                       "left alone a container that has this store's label and no session",
                       {{"container", container.name}});
      return links_.unknown_containers.set(unknown_.size());
    }
    // The first time it is seen, its clean-up may have finished since the engine listed it.
    if (!session->end || suspects_.insert(container.id).second)
      return;
    const auto& terms = session->terms;
    const pending_cleanup owed{.session = terms.id,
                               .agent_id = terms.agent_id,
                               .reason = session->end->reason,
                               .resource = {std::string{sandbox_kind}, container_of(terms.id)},
                               .engine = terms.sandbox->engine,
                               .container_id = container.id};
    links_.log.submit(commit{{{{}, orphan_found{owed}}}});
  }

  void wait() {
    scanning_ = false;
    const auto now = links_.clock.now().wall;
    alarm_.set(self_, now + pause_, now);
    pause_ = std::min(pause_ * 3 / 2, longest_pause);
  }

  orphan_scanner_actor::pointer self_;
  orphan_scanner_links links_;
  alarm alarm_;
  duration pause_ = first_pause;
  /// By their ids: those seen once, after their sessions' ends.
  std::set<std::string> suspects_;
  std::set<std::string> unknown_;
  bool scanning_ = false;
  bool failing_ = false;
};

} // namespace

orphan_scanner_actor spawn_orphan_scanner(const spawner& actors,
                                          const orphan_scanner_links& links) {
  return actors.spawn<orphan_scanner_actor, orphan_scanner_state>(links);
}

} // namespace curfew
