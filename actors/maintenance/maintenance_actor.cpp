#include "actors/maintenance/maintenance_actor.hpp"

#include "actors/spawn.hpp"

#include <deque>

namespace curfew {
namespace {

class maintenance_state {
public:
  maintenance_state(maintenance_actor::pointer self, context_ptr shared)
      : self_{self}, context_{std::move(shared)}, settings_{context_->settings.maintenance} {}

  maintenance_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](caf::tick_atom) { tick(); },
        [this](step_atom) { step(); },
    };
  }

private:
  struct run {
    duration started{};
    /// The latest request when it started.
    duration last_request{};
    std::uint64_t operations = 0;
    std::size_t types_left = record_types.size();
    expiry_entry position;
    std::deque<expiry_entry> page;
  };

  void tick() {
    using namespace std::chrono_literals;
    self_->delayed_send(self_, std::clamp<duration>(settings_.idle_grace, 100ms, 1min),
                        caf::tick_atom::value);
    self_->send(context_->checkpoint, caf::tick_atom::value);
    const auto now = context_->clock.uptime();
    const auto last_request = context_->last_request.load();
    if (run_ || now - last_request < settings_.idle_grace || context_->draining ||
        context_->backpressure())
      return;
    run_ = run{.started = now, .last_request = last_request, .position = {next_type()}};
    step();
  }

  /// A run that was cut short is followed by one that starts at the next type, so none starves.
  record_type next_type() { return record_types.at(types_begun_++ % record_types.size()); }

  void step() {
    auto& current = run_.value();
    if (context_->last_request.load() != current.last_request || context_->draining)
      return stop("activity");
    if (current.page.empty())
      return turn_page();
    if (current.operations >= settings_.max_ops_per_run)
      return stop("max_ops");
    if (context_->clock.uptime() - current.started >= settings_.max_runtime_per_run)
      return stop("max_runtime");
    ++current.operations;
    current.position = std::move(current.page.front());
    current.page.pop_front();
    self_->request(context_->checkpoint, caf::infinite, caf::delete_atom::value, current.position)
        .then([this](caf::ok_atom) {
          self_->delayed_send(self_, settings_.op_delay, step_atom::value);
        });
  }

  void turn_page() {
    self_->request(context_->checkpoint, caf::infinite, caf::get_atom::value, run_.value().position)
        .then([this](const expiry_page& page) {
          auto& current = run_.value();
          current.page.assign(page.begin(), page.end());
          if (page.empty() && --current.types_left == 0)
            return stop("finished");
          if (page.empty())
            current.position = {next_type()};
          step();
        });
  }

  void stop(std::string_view why) {
    if (const auto& ended = run_.value(); ended.operations > 0)
      context_->metrics.maintained(why, context_->clock.uptime() - ended.started);
    run_.reset();
  }

  maintenance_actor::pointer self_;
  context_ptr context_;
  maintenance_settings settings_;
  std::optional<run> run_;
  std::size_t types_begun_ = 0;
};

} // namespace

maintenance_actor spawn_maintenance(caf::actor_system& system, const context_ptr& shared) {
  return spawn_vital<maintenance_actor, maintenance_state>(system, shared);
}

} // namespace curfew
