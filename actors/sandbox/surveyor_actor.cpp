#include "actors/sandbox/surveyor_actor.hpp"

#include "actors/spawn.hpp"
#include "actors/telemetry/logging.hpp"
#include "actors/time/alarm.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

constexpr duration first_pause = std::chrono::seconds{1};
constexpr duration longest_pause = std::chrono::minutes{1};

/// A daemon that merely has the default socket leaves it alone.
bool uses_engine(const rulebook& rules) {
  return rules.engine.socket.path != engine_settings{}.socket.path ||
         std::ranges::any_of(rules.policies,
                             [](const auto& named) { return named.second.sandbox.has_value(); });
}

class surveyor_state {
public:
  surveyor_state(surveyor_actor::pointer self, context_ptr shared)
      : self_{self}, context_{std::move(shared)} {}

  surveyor_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](start_atom) {
          pause_ = first_pause;
          survey();
        },
        [this](wake_atom, std::uint64_t alarm) {
          if (alarm_.rang(alarm))
            survey();
        },
        [this](const v1::string_map& containers) { judge(containers); },
        [this](const v1::problem& failure) {
          if (!std::exchange(failing_, true) && !context_->draining)
            logging::write(logging::level::warning, "cannot list containers",
                           {{"cause", failure.detail}});
          rest();
        },
    };
  }

private:
  void survey() {
    const auto rules = context_->rules.load();
    if (!uses_engine(*rules) || std::exchange(surveying_, true))
      return;
    context_->environment.engine->survey(
        rules->engine, context_->identity, [self = context_->surveyor](auto found) {
          std::visit([&](auto& body) { caf::anon_send(self, std::move(body)); }, found);
        });
  }

  void judge(const v1::string_map& containers) {
    failing_ = false;
    const auto gone = [&](const std::string& name) { return !containers.contains(name); };
    std::erase_if(suspects_, gone);
    std::erase_if(unknown_, gone);
    context_->metrics.unknown_containers(unknown_.size());
    for (const auto& [name, label] : containers)
      if (const auto id = session_id::parse(label); !id)
        judge(name, std::nullopt);
      else if (!context_->directory.contains(*id))
        self_->request(context_->archive, caf::infinite, *id)
            .then([this, name = name](const maybe_session& session) { judge(name, session); });
    rest();
  }

  void judge(const std::string& container, const maybe_session& session) {
    if (!session || !session->terms.sandbox) {
      if (unknown_.insert(container).second)
        logging::write(logging::level::warning,
                       "left alone a container that has this store's label and no session",
                       {{"container", container}});
      return context_->metrics.unknown_containers(unknown_.size());
    }
    // The first time it is seen, its clean-up may have finished since the engine listed it.
    if (!session->end || suspects_.insert(container).second)
      return;
    const auto& terms = session->terms;
    const debt owed{.session = terms.id,
                    .agent_id = terms.agent_id,
                    .reason = session->end->reason,
                    .resource = {std::string{sandbox_kind}, container},
                    .engine = terms.sandbox->engine};
    context_->submit(commit{{{{}, stray_found{owed}}}});
  }

  void rest() {
    surveying_ = false;
    const auto now = context_->clock.now().wall;
    alarm_.set(self_, now + pause_, now);
    pause_ = std::min(pause_ * 3 / 2, longest_pause);
  }

  surveyor_actor::pointer self_;
  context_ptr context_;
  alarm alarm_;
  duration pause_ = first_pause;
  /// Seen once, after their sessions' ends.
  std::set<std::string> suspects_;
  std::set<std::string> unknown_;
  bool surveying_ = false;
  bool failing_ = false;
};

} // namespace

surveyor_actor spawn_surveyor(caf::actor_system& system, const context_ptr& shared) {
  return spawn_vital<surveyor_actor, surveyor_state>(system, shared);
}

} // namespace curfew
