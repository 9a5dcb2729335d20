#pragma once

#include "actors/cleanup/remover.hpp"

#include <utility>

namespace curfew::script {

enum class hook_behavior { succeeds, fails, hangs };

/// Stands in for hooks on a virtual clock, so that trying a real configuration removes nothing.
class pretend_remover final : public remover {
public:
  void remove(const pending_cleanup& owed, const resource_kind&, removal_completion done) override {
    attempt(owed.resource.kind, std::move(done));
  }

  /// Attempts that hang go on in the new way.
  void set(const std::string& kind, hook_behavior behavior) {
    behaviors_[kind] = behavior;
    for (auto& done : std::exchange(hanging_[kind], {}))
      attempt(kind, std::move(done));
  }

  /// The service has stopped, and with it the attempts that hung.
  void forget() { hanging_.clear(); }

  void attempt(const std::string& kind, removal_completion done) {
    const auto behavior = behaviors_[kind];
    if (behavior == hook_behavior::hangs)
      hanging_[kind].push_back(std::move(done));
    else if (behavior == hook_behavior::fails)
      done(removal_failure{"failed as scripted"});
    else
      done(std::nullopt);
  }

private:
  std::map<std::string, hook_behavior> behaviors_;
  std::map<std::string, std::vector<removal_completion>> hanging_;
};

} // namespace curfew::script
