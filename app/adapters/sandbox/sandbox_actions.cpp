// What the fleet has done to a container.

#include "app/adapters/sandbox/sandbox.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/errors.hpp"
#include "messages/linux_capabilities.hpp"

#include <fmt/format.h>

namespace curfew::sandboxes {
namespace {

container_order order_for(const sandbox_address& where, const store_id& owner) {
  container_order order{where.sandbox.terms.spec, {}, owner, where.is_warm, {}, where.may_wait};
  if (const auto& origin = where.sandbox.terms.origin) {
    order.spec.user = order.spec.user.value_or(origin->config.user);
    order.spec.cwd = order.spec.cwd.value_or(origin->config.cwd);
    order.spec.pull = pull_policy::never;
    order.env = origin->config.env;
    order.snapshot = origin->id;
  }
  return order;
}

/// Engines take some limits without a word, and then do not enforce them.
void check_limits(const sandbox_spec& spec, const guest::greeting& found) {
  for (const auto& name : granted_capabilities(spec.capabilities.names, spec.sudo.given == true))
    if ((found.capabilities & capability_bit(name)) == 0)
      throw failure{fmt::format("the engine does not grant the policy's capability {}", name)};
  if (found.reachable)
    throw failure{fmt::format(
        R"(network = "none" does not hold: the pod could reach {}. Its namespace needs Curfew's )"
        "NetworkPolicy, and the cluster a network plug-in that enforces it{}",
        printable(*found.reachable),
        found.reachable->ends_with(":10250") ? ". That is its own node; see allow_node_traffic"
                                             : "")};
  if (!found.unenforced.empty())
    throw failure{fmt::format(
        R"(the engine does not enforce the policy's {}; give it cgroups that it may manage, or set )"
        R"(that to "off")",
        printable(fmt::to_string(fmt::join(found.unenforced, " and "))))};
}

} // namespace

task<observation> sandbox::act(container_action action, sandbox_address where) {
  observation seen;
  // A size from before a stop must not count against the sandbox after it.
  is_awake_ = is_awake_ && action != container_action::stop;
  // Or the next reading would stand for all the time that there were no processes.
  if (action == container_action::create || action == container_action::start)
    measured_at_ = steady::now();
  try {
    seen.state = co_await carry_out(action, where, seen);
  } catch (const std::exception& error) {
    is_awake_ = true;
    const auto* found = dynamic_cast<const not_running*>(&error);
    if (action == container_action::create || found == nullptr ||
        found->state != container_state::absent)
      throw;
    seen.death = found->loss;
  }
  is_awake_ = seen.state == container_state::running;
  if (seen.state == container_state::stopped)
    seen.death = next_cause_;
  else if (!causes::disk_limit.is(next_cause_))
    next_cause_.reset();
  has_processes_ = seen.state == container_state::running || seen.state == container_state::frozen;
  if (start_ && (action == container_action::create || action == container_action::start))
    started_up_at_ = steady::now() + std::chrono::seconds{10};
  seen.container_id = container_.id;
  seen.image_id = container_.image_id;
  describe_boot(seen);
  co_return seen;
}

task<container_state> sandbox::carry_out(container_action action, const sandbox_address& where,
                                         observation& seen) {
  const auto engine = engine_;
  if (where.only_if_idle && action != container_action::inspect &&
      action != container_action::snapshot)
    co_await require_idle(*engine);
  // Docker never gets over a pause that catches a guest's start.
  while ((action == container_action::freeze || action == container_action::snapshot) &&
         std::ranges::any_of(slots_, &slot::is_connecting))
    co_await changed_.wait();
  // These end its counters.
  if (action == container_action::stop || action == container_action::hibernate ||
      (action == container_action::remove && container_.id) ||
      (where.snapshot && where.snapshot->has_memory))
    co_await measure_once_more();
  switch (action) {
  case container_action::create:
    next_cause_.reset();
    has_trust_ = false;
    co_await create(*engine, where);
    co_await install_trust(/*must_succeed=*/true);
    break;
  case container_action::snapshot:
    seen.snapshot = co_await take_snapshot(*engine, where.snapshot.value());
    [[fallthrough]];
  case container_action::inspect: {
    const auto found = co_await engine->inspect(container_);
    note_inspection(found);
    if (found.state == container_state::stopped)
      co_await measure();
    co_return found.state;
  }
  case container_action::start:
    co_await start(*engine);
    co_await install_trust(/*must_succeed=*/false);
    break;
  case container_action::thaw:
    co_await engine->thaw(container_);
    break;
  case container_action::freeze:
    co_await engine->freeze(container_);
    co_return container_state::frozen;
  case container_action::stop:
    if (const auto& asked = where.sandbox.suspension;
        asked && asked->stops && !where.sandbox.terms.spec.must_keep_writes())
      co_await require_lasting_writes_if_in_doubt(*engine);
    co_await stop(*engine);
    co_return container_state::stopped;
  case container_action::hibernate:
    co_await hang_up(*engine);
    co_await engine->hibernate(container_);
    co_return container_state::stopped;
  case container_action::remove:
    co_await engine->remove(container_);
    co_return container_state::absent;
  }
  co_return container_state::running;
}

/// It is over once the guest has answered, and is seen to have its limits.
task<> sandbox::create(backend& engine, const sandbox_address& where) {
  const auto order = order_for(where, service_.owner);
  if (order.spec.sleep.mode == suspend_mode::hibernate && !engine.can_save_memory())
    throw failure{errors::cannot_save_memory(engine_name()).detail};
  auto stream = co_await engine.create(container_, order);
  std::exception_ptr lost;
  try {
    co_await greet(0, std::move(stream));
  } catch (const link_lost&) {
    lost = std::current_exception();
  }
  if (lost) {
    co_await require_running();
    std::rethrow_exception(lost);
  }
  check_limits(order.spec, greeting_);
  if (order.spec.must_keep_writes() && !engine.keeps_writes())
    co_await require_lasting_writes();
}

task<> sandbox::start(backend& engine) {
  disconnect("the container has stopped");
  // Commands can remove the program.
  co_await engine.install_guest(container_);
  try {
    auto stream = co_await engine.start(container_);
    co_return co_await greet(0, std::move(stream));
  } catch (const link_lost&) {
    // A daemon that died while it was attached has closed the container's input.
  }
  co_await open_link(0);
}

/// Unlike the engine, a guest can tell that a request is from a leader which has been deposed.
task<> sandbox::stop(backend& engine) {
  try {
    if (!slots_[0].is_open())
      co_await open_link(0);
    has_processes_ = false;
    channel halting{slots_[0].open, guest::halt{},
                    std::min<duration>(timeout(), std::chrono::seconds{1})};
    co_await halting.finish();
  } catch (const std::exception&) {
    // The engine is the judge of whether it has stopped.
  }
  disconnect(cause_of_interruption().detail);
  greeting_ = {};
  co_await engine.stop(container_);
  if (!next_cause_)
    next_cause_ = causes::suspended("the sandbox was stopped, to suspend it");
  if (causes::disk_limit.is(next_cause_) && disk_) {
    const auto used = co_await engine.disk_usage(container_);
    disk_.value().note_stop(used.value_or(0));
  }
}

v1::problem sandbox::cause_of_interruption() const {
  return causes::disk_limit.is(next_cause_) ? errors::sandbox_full(next_cause_->detail)
                                            : errors::conflict("the sandbox has been suspended");
}

task<> sandbox::require_running() {
  const auto engine = engine_;
  const auto found = co_await engine->inspect(container_);
  note_inspection(found);
  if (found.state != container_state::running)
    throw not_running{found.state, (next_cause_ ? next_cause_->detail : found.description()) +
                                       "; the next call starts it again"};
}

} // namespace curfew::sandboxes
