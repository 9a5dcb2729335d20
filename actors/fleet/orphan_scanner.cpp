#include "actors/fleet/orphan_scanner.hpp"

#include "actors/runtime/logging.hpp"

namespace curfew {
namespace {

constexpr duration first_pause = std::chrono::seconds{1};
constexpr duration longest_pause = std::chrono::seconds{10};

/// Labels can be copied. A container that is made too late for its id to be logged has the name.
bool is_made_for(const session_state& session, const labelled_container& container) {
  return session.terms.sandbox && (!session.container_id || *session.container_id == container.id ||
                                   container.name == container_of(session.terms.id));
}

} // namespace

void orphan_scanner::scan_often() {
  due_ = {};
  pause_ = first_pause;
}

duration orphan_scanner::scan_if_due(duration now) {
  const auto rules = links_.settings.rules();
  if (!rules->uses_engines())
    return duration::max();
  if (now < due_)
    return due_;
  for (const auto& [name, config] : rules->engines)
    if (!std::exchange(engines_[name].is_scanning, true))
      links_.engine.list_containers(config.access, sent_to<msg::containers_listed>(owner_, name));
  return due_ = now + std::exchange(pause_, std::min(pause_ * 3 / 2, longest_pause));
}

void orphan_scanner::take(const msg::containers_listed& listed) {
  const auto& engine = listed.engine;
  auto& found = engines_[engine];
  found.is_scanning = false;
  const auto* failure = std::get_if<v1::problem>(&listed.containers);
  if (!std::exchange(found.is_failing, failure != nullptr) && failure != nullptr &&
      !links_.life.draining())
    logging::write(logging::level::warning, "cannot list containers",
                   {{"engine", engine}, {"cause", failure->detail}});
  if (failure != nullptr)
    return;
  const auto others = known_.compare(engine, std::get<0>(listed.containers));
  const auto is_gone = [&](const std::string& id) {
    return std::ranges::count(others, id, &labelled_container::id) == 0;
  };
  std::erase_if(found.suspects, is_gone);
  std::erase_if(found.unknown, is_gone);
  count_unknown();
  for (const auto& container : others)
    if (const auto id = session_id::parse(container.session); !id)
      leave_alone(engine, container);
    else
      owner_->request(links_.archive, caf::infinite, msg::find_session{*id, true})
          .then([this, engine, container, id = *id](const msg::session_found& session) {
            if (!session.damage)
              judge(engine, container, id, session.state);
          });
}

/// A warm container has the id of a session that may never be.
void orphan_scanner::judge(const std::string& engine, const labelled_container& container,
                           const session_id& id, const std::optional<session_state>& session) {
  if (session ? !is_made_for(*session, container)
              : !container.is_warm || container.name != container_of(id))
    return leave_alone(engine, container);
  // The first time it is seen, its clean-up may have finished since the engine listed it.
  if (known_.contains(id) || engines_[engine].suspects.insert(container.id).second)
    return;
  pending_cleanup owed{.session = id,
                       .resource = {std::string{sandbox_kind}, container_of(id)},
                       .engine = container.engine,
                       .container_id = container.id,
                       .site = sandbox_site{engine},
                       .is_stopped = container.state == container_state::stopped};
  if (session && !session->end)
    return;
  if (session) {
    owed.tenant = session->terms.tenant;
    owed.agent_id = session->terms.agent_id;
    owed.reason = session->end->reason;
    owed.site->share = session->terms.sandbox->site.share;
  }
  links_.log.submit(commit{{{{}, orphan_found{std::move(owed)}}}});
}

void orphan_scanner::leave_alone(const std::string& engine, const labelled_container& container) {
  if (engines_[engine].unknown.insert(container.id).second)
    logging::write(logging::level::warning,
                   "left alone a container that has this store's label and no session",
                   {{"engine", engine}, {"container", container.name}});
  count_unknown();
}

void orphan_scanner::count_unknown() {
  const auto rules = links_.settings.rules();
  std::uint64_t count = 0;
  for (const auto& [name, known] : engines_)
    count += rules->engines.contains(name) ? known.unknown.size() : 0;
  links_.unknown_containers.set(count);
}

} // namespace curfew
