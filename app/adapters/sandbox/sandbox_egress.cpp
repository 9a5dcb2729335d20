// What a sandbox with a gateway needs besides its link.

#include "app/adapters/sandbox/sandbox.hpp"
#include "messages/errors.hpp"

namespace curfew::sandboxes {

void sandbox::set_egress(const egress::grant_ptr& given) {
  if (!gateway_)
    return;
  const bool had_authority = gateway_->has_authority();
  gateway_->use(given);
  has_trust_ = has_trust_ && (had_authority || !gateway_->has_authority());
}

guest::gateway_mode sandbox::mode_of_gateway() const {
  return engine_->can_redirect(runtime_) ? guest::gateway_mode::redirect
                                         : guest::gateway_mode::proxy;
}

std::optional<std::string> sandbox::trust_prefix() const {
  if (engine_->can_change_user(container_))
    return std::nullopt;
  return std::string{trust_directory};
}

bool sandbox::lacks_trust() const {
  return gateway_ && !has_trust_ &&
         (gateway_->has_authority() ||
          (container_.sudo.given == true && mode_of_gateway() == guest::gateway_mode::proxy));
}

bool sandbox::is_gateway_down() const {
  return gateway_ && (!slots_[0].is_open() || lacks_trust());
}

/// A guest that keeps breaking its stream gets a new one once a second.
task<> sandbox::reopen_gateway(std::shared_ptr<sandbox> self) {
  self->reopened_at_ = std::max(self->reopened_at_ + std::chrono::seconds{1}, steady::now());
  co_await pause_for(self->reopened_at_ - steady::now());
  co_await self->guest(0);
  co_await self->install_trust(/*must_succeed=*/false);
}

task<> sandbox::install_trust(bool must_succeed) {
  if (!lacks_trust())
    co_return;
  guest::trust_gateway wanted{gateway_->certificate(), placeholder_variables_, trust_prefix()};
  for (const auto& [name, value] : gateway_->variables(mode_of_gateway(), wanted.prefix))
    wanted.kept_variables.push_back(name);
  const auto root = wanted.prefix ? std::nullopt : std::optional<std::string>{"0"};
  try {
    const auto number = co_await number_of(root);
    const auto as_root = co_await guest(number);
    channel installing{as_root, wanted, timeout()};
    co_await installing.finish();
  } catch (const problem_error& refused) {
    if (must_succeed)
      throw failure{"cannot prepare the sandbox for its gateway: " + refused.problem.detail};
  }
  has_trust_ = true;
  // The start command has waited for that, and the variables may be new.
  for (std::size_t number = 0; number < slots_.size(); ++number) {
    if (!slots_.at(number).is_open())
      continue;
    channel greeting{slots_.at(number).open, hello_for(number), timeout()};
    co_await greeting.finish();
  }
}

} // namespace curfew::sandboxes
