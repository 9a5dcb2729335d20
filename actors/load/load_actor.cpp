#include "actors/load/load_actor.hpp"

#include "actors/dispatch/call.hpp"
#include "actors/spawn.hpp"
#include "actors/telemetry/logging.hpp"
#include "messages/errors.hpp"

#include <set>

namespace curfew {
namespace {

constexpr std::size_t max_subscribers = 10'000;
constexpr duration calm = std::chrono::milliseconds{100};

class load_state {
public:
  load_state(load_actor::pointer self, context_ptr shared)
      : self_{self}, context_{std::move(shared)} {}

  load_state(const load_state&) = delete;
  load_state& operator=(const load_state&) = delete;

  ~load_state() {
    if (!context_->leads())
      for (const auto& client : subscribers_)
        client->notify({.type = "disconnected"});
  }

  load_actor::behavior_type make_behavior() {
    return {
        [this](check_atom) { look(); },
        [this](caf::tick_atom) {
          look();
          move_to(std::exchange(highest_lately_, std::nullopt).value());
          look();
        },
        [this](const call_ptr& next) { serve(*next); },
    };
  }

private:
  void serve(call& next) {
    std::erase_if(subscribers_, [](const auto& client) { return !client->is_open(); });
    if (holds_any<v1::unsubscribe_load>(next.request())) {
      subscribers_.erase(next.connection());
      return next.answer(v1::done{});
    }
    if (subscribers_.size() >= max_subscribers && !subscribers_.contains(next.connection()))
      return next.answer(errors::limit_reached("too many have subscribed to the load"));
    if (next.connection())
      subscribers_.insert(next.connection());
    next.answer(
        v1::load_report{std::string{name_of(announced_)}, context_->load_gauge.in_flight()});
  }

  void look() {
    const auto peak = context_->load_gauge.take_peak();
    const auto now = context_->rules.load()->thresholds.level_at(context_->load_gauge.in_flight());
    move_to(std::max({announced_, peak, now}));
    if (highest_lately_) {
      highest_lately_ = std::max({*highest_lately_, peak, now});
    } else if (now < announced_) {
      highest_lately_ = now;
      self_->delayed_send(self_, calm, caf::tick_atom::value);
    }
  }

  /// Through every level on the way, as the count went.
  void move_to(degradation level) {
    while (announced_ != level) {
      const auto step = level > announced_ ? 1 : -1;
      announced_ = static_cast<degradation>(static_cast<int>(announced_) + step);
      broadcast(step > 0 ? logging::level::warning : logging::level::info);
    }
  }

  void broadcast(logging::level severity) {
    const auto in_flight = context_->load_gauge.in_flight();
    const std::string level{name_of(announced_)};
    logging::write(
        severity, "degradation level changed",
        {{"degradation_level", level}, {"queries_in_flight", std::to_string(in_flight)}});
    context_->metrics.level_changed(announced_);
    for (const auto& client : subscribers_)
      if (client->is_open())
        client->notify(
            {.type = "load", .degradation_level = level, .queries_in_flight = in_flight});
  }

  load_actor::pointer self_;
  context_ptr context_;
  std::set<std::shared_ptr<connection>> subscribers_;
  degradation announced_ = degradation::full;
  /// Since the level fell below the one announced, while a tick is on its way.
  std::optional<degradation> highest_lately_;
};

} // namespace

load_actor spawn_load(caf::actor_system& system, const context_ptr& shared) {
  return spawn_vital<load_actor, load_state>(system, shared);
}

} // namespace curfew
