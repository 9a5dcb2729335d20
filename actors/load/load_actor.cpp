#include "actors/load/load_actor.hpp"

#include "actors/runtime/call.hpp"
#include "actors/runtime/logging.hpp"
#include "messages/errors.hpp"

#include <set>

namespace curfew {
namespace {

constexpr std::size_t max_subscribers = 10'000;
constexpr duration calm = std::chrono::milliseconds{100};

class load_state {
public:
  load_state(load_actor::pointer self, const load_links& links) : self_{self}, links_{links} {}

  load_state(const load_state&) = delete;
  load_state& operator=(const load_state&) = delete;

  ~load_state() {
    if (!links_.life.leads())
      for (const auto& client : subscribers_)
        client->notify({.type = "disconnected"});
  }

  load_actor::behavior_type make_behavior() {
    return {
        [this](msg::threshold_crossed) { look(); },
        [this](msg::calm_period_over) {
          look();
          move_to(std::exchange(highest_lately_, std::nullopt).value());
          look();
        },
        [this](const call_ptr& next) {
          std::erase_if(subscribers_, [](const auto& client) { return !client->is_open(); });
          serve_as<server::load>(next->request(), [&](auto& body) { serve(body, *next); });
        },
        [this](const msg::subscribe_to_level& wish) {
          self_->send(actors_.emplace_back(wish.subscriber), msg::level_changed{announced_});
        },
        [this](msg::settings_reloaded) { look(); },
    };
  }

private:
  void serve(const v1::unsubscribe_load&, call& next) {
    subscribers_.erase(next.connection());
    next.answer(v1::done{});
  }

  void serve(const v1::subscribe_load&, call& next) {
    if (subscribers_.size() >= max_subscribers && !subscribers_.contains(next.connection()))
      return next.answer(errors::limit_reached("too many have subscribed to the load"));
    if (next.connection())
      subscribers_.insert(next.connection());
    next.answer(v1::load_report{std::string{name_of(announced_)}, links_.gauge.in_flight()});
  }

  void look() {
    const auto peak = links_.gauge.take_peak();
    const auto now = links_.settings.rules()->thresholds.level_at(links_.gauge.in_flight());
    move_to(std::max({announced_, peak, now}));
    if (highest_lately_) {
      highest_lately_ = std::max({*highest_lately_, peak, now});
    } else if (now < announced_) {
      highest_lately_ = now;
      self_->delayed_send(self_, calm, msg::calm_period_over{});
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
    const auto in_flight = links_.gauge.in_flight();
    const std::string level{name_of(announced_)};
    logging::write(
        severity, "degradation level changed",
        {{"degradation_level", level}, {"queries_in_flight", std::to_string(in_flight)}});
    links_.changes.add(level);
    for (const auto& actor : actors_)
      self_->send(actor, msg::level_changed{announced_});
    for (const auto& client : subscribers_)
      if (client->is_open())
        client->notify(
            {.type = "load", .degradation_level = level, .queries_in_flight = in_flight});
  }

  load_actor::pointer self_;
  load_links links_;
  std::vector<takes<msg::level_changed>> actors_;
  std::set<std::shared_ptr<connection>> subscribers_;
  degradation announced_ = degradation::full;
  /// Since the level fell below the one announced, while a tick is on its way.
  std::optional<degradation> highest_lately_;
};

} // namespace

load_actor spawn_load(const spawner& actors, const load_links& links) {
  return actors.spawn<load_actor, load_state>(links);
}

} // namespace curfew
