#include "actors/maintenance/maintenance_actor.hpp"

#include <deque>

namespace curfew {
namespace {

class maintenance_state {
public:
  maintenance_state(maintenance_actor::pointer self, const maintenance_links& links)
      : self_{self}, links_{links} {}

  maintenance_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    self_->send(links_.load, msg::subscribe_to_level{maintenance_actor{self_}});
    return {
        [this](msg::maintenance_due) { tick(); },
        [this](msg::pause_over) { step(); },
        [this](msg::level_changed now) { degraded_ = now.level != degradation::full; },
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
    self_->delayed_send(self_, std::clamp<duration>(links_.settings.idle_grace, 100ms, 1min),
                        msg::maintenance_due{});
    self_->send(links_.checkpoint, msg::measure_backlog{});
    const auto now = links_.clock.uptime();
    const auto last_request = links_.traffic.at();
    if (run_ || now - last_request < links_.settings.idle_grace || must_yield() ||
        links_.pressure.refusal())
      return;
    run_ = run{.started = now, .last_request = last_request, .position = {next_type()}};
    step();
  }

  [[nodiscard]] bool must_yield() const { return degraded_ || links_.life.draining(); }

  /// A run that was cut short is followed by one that starts at the next type, so none starves.
  record_type next_type() { return record_types.at(types_begun_++ % record_types.size()); }

  void step() {
    auto& current = run_.value();
    if (links_.traffic.at() != current.last_request || must_yield())
      return stop("activity");
    if (current.page.empty())
      return turn_page();
    if (current.operations >= links_.settings.max_ops_per_run)
      return stop("max_ops");
    if (links_.clock.uptime() - current.started >= links_.settings.max_runtime_per_run)
      return stop("max_runtime");
    ++current.operations;
    current.position = std::move(current.page.front());
    current.page.pop_front();
    self_->request(links_.checkpoint, caf::infinite, msg::purge{current.position})
        .then([this](msg::purged) {
          self_->delayed_send(self_, links_.settings.op_delay, msg::pause_over{});
        });
  }

  void turn_page() {
    self_->request(links_.checkpoint, caf::infinite, msg::find_overdue{run_.value().position})
        .then([this](const msg::overdue_found& found) {
          const auto& page = found.entries;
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
    if (const auto& ended = run_.value(); ended.operations > 0) {
      links_.metrics.runs.add(why);
      links_.metrics.run_time.observe(links_.clock.uptime() - ended.started);
    }
    run_.reset();
  }

  maintenance_actor::pointer self_;
  maintenance_links links_;
  std::optional<run> run_;
  std::size_t types_begun_ = 0;
  bool degraded_ = false;
};

} // namespace

maintenance_actor spawn_maintenance(const spawner& actors, const maintenance_links& links) {
  return actors.spawn<maintenance_actor, maintenance_state>(links);
}

} // namespace curfew
