#include "actors/webhooks/webhooks_actor.hpp"

#include "actors/runtime/logging.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

using namespace std::chrono_literals;

class webhooks_state {
public:
  webhooks_state(webhooks_actor::pointer self, webhooks_links links, const store::progress* durable)
      : self_{self}, links_{std::move(links)}, newest_at_start_{durable->last_event} {
    for (const auto& [name, position] : durable->webhooks)
      all_[name].position = position;
  }

  webhooks_actor::behavior_type make_behavior() {
    return {
        [this](msg::events_read& read) { take(read.webhook, std::move(read.reply)); },
        [this](const msg::events_delivered& sent) { take(sent.webhook, sent.result); },
        [this](const msg::webhook_due& due) { read(due.webhook); },
        [this](msg::start) { follow_settings(newest_at_start_); },
        [this](msg::settings_reloaded) { follow_settings(std::nullopt); },
    };
  }

private:
  static constexpr std::uint64_t page_size = 100;
  static constexpr duration longest_backoff = 30s;

  struct receiver {
    /// Nothing until the feed has said where it ends.
    std::optional<std::uint64_t> position;
    /// It is reading, sending or pausing.
    bool is_active = false;
    /// The next event is past its retention.
    bool has_missed_events = false;
    duration pause{};
    /// What is left of a long one, in which the feed is still read to tell the lag.
    duration pause_left{};
    v1::event_page page;
  };

  /// One that is new gets the events from now on. One that is removed keeps its position.
  void follow_settings(std::optional<std::uint64_t> newest) {
    const auto rules = links_.settings.rules();
    for (const auto& [name, settings] : rules->webhooks) {
      if (!all_[name].position && newest)
        advance(name, *newest);
      if (links_.sender != nullptr && !std::exchange(all_[name].is_active, true))
        read(name);
    }
  }

  /// Null once it is to stop.
  const event_webhook* settings_of(const std::string& name, const reloadable_settings& rules) {
    const auto found = rules.webhooks.find(name);
    if (all_.at(name).is_active = found != rules.webhooks.end() && !links_.life.draining();
        all_.at(name).is_active)
      return &found->second;
    links_.metrics.lag.set(name, 0);
    return nullptr;
  }

  void read(const std::string& name) {
    const auto rules = links_.settings.rules();
    const auto* const settings = settings_of(name, *rules);
    if (settings == nullptr)
      return;
    const auto& one = all_.at(name);
    v1::list_events wanted{one.has_missed_events ? std::nullopt : one.position, page_size,
                           one.position ? 30s : 0s};
    if (settings->types)
      wanted.type = fmt::to_string(fmt::join(settings->types->names, ","));
    links_.ask(wanted, {.respond =
                            [self = webhooks_actor{self_}, name](v1::reply reply) {
                              caf::anon_send(self, msg::events_read{name, std::move(reply)});
                            },
                        .tenant = tenant_id::named(settings->tenant)});
  }

  void take(const std::string& name, v1::reply reply) {
    const auto rules = links_.settings.rules();
    const auto* const settings = settings_of(name, *rules);
    if (settings == nullptr)
      return;
    auto& one = all_.at(name);
    if (errors::cursor_expired.is(reply) && !std::exchange(one.has_missed_events, true)) {
      logging::write(logging::level::warning, "a webhook has missed events past their retention",
                     {{"webhook", name}});
      links_.metrics.gaps.add_to({{"webhook", name}});
    }
    auto* const page = std::get_if<v1::event_page>(&reply);
    if (page == nullptr)
      return pause(name, {});
    one.page = std::move(*page);
    if (!one.position)
      one.page = {.next = one.page.latest, .latest = one.page.latest};
    if (one.page.events.empty())
      return take(name, delivery_result{});
    links_.metrics.lag.set(name, one.page.latest + 1 - one.page.events.front().seq);
    if (one.pause_left > duration{} || !links_.life.leads())
      return pause(name, one.pause_left);
    links_.sender->send(*settings, links_.identity, one.page.events,
                        [self = webhooks_actor{self_}, name](delivery_result result) {
                          caf::anon_send(self, msg::events_delivered{name, std::move(result)});
                        });
  }

  void take(const std::string& name, const delivery_result& result) {
    auto& one = all_.at(name);
    const auto& [delivered, failure] = result;
    const auto position = failure ? one.page.events.at(delivered).seq - 1 : one.page.next;
    one.has_missed_events = false;
    advance(name, position);
    links_.metrics.lag.set(name, one.page.latest - position);
    links_.metrics.delivered.add_to({{"webhook", name}}, delivered);
    links_.metrics.failures.add_to({{"webhook", name}}, failure ? 1 : 0);
    one.page = {};
    if (delivered > 0 || !failure)
      one.pause = {};
    if (!failure)
      return links_.log.when_durable(
          [self = webhooks_actor{self_}, name] { caf::anon_send(self, msg::webhook_due{name}); });
    logging::write(logging::level::warning, "a webhook has failed",
                   {{"webhook", name}, {"cause", failure->cause}});
    pause(name, failure->retry_after);
  }

  void advance(const std::string& name, std::uint64_t position) {
    if (std::exchange(all_.at(name).position, position) != position)
      links_.log.submit(commit{{{{}, webhook_advanced{name, position}}}});
  }

  void pause(const std::string& name, duration asked) {
    auto& one = all_.at(name);
    one.pause = std::clamp<duration>(2 * one.pause, 250ms, longest_backoff);
    const auto whole = std::clamp<duration>(asked, one.pause, 1h);
    const auto part = std::min(whole, longest_backoff);
    one.pause_left = whole - part;
    self_->delayed_send(self_, part, msg::webhook_due{name});
  }

  webhooks_actor::pointer self_;
  webhooks_links links_;
  std::uint64_t newest_at_start_;
  std::map<std::string, receiver> all_;
};

} // namespace

webhooks_actor spawn_webhooks(const spawner& actors, const webhooks_links& links,
                              const store::progress& durable) {
  return actors.spawn<webhooks_actor, webhooks_state>(links, &durable);
}

} // namespace curfew
