// Drives the real actors in a random order, through random faults, against the model.

#include "actors/service.hpp"
#include "actors/service_parts.hpp"
#include "app/cli/script/virtual_stage.hpp"
#include "tests/sim/model.hpp"

#include <caf/send.hpp>
#include <doctest/doctest.h>
#include <fmt/format.h>

using namespace curfew;
using namespace curfew::sim;

namespace {

config settings_for(std::string_view sweeper, std::string_view park_after) {
  return load_config(
      {{"sim.toml", fmt::format(R"(
    sweeper = {{ mode = "{}", interval = "3s" }}
    sessions.park_after = "{}"
    wal.backpressure_depth = 12
    resources.box = {{ remove = ["true"], id_pattern = ".*", retry_delay = "200ms", max_retry_delay = "1s" }}
    [policies.default]
    idle_timeout = "{}ms"
    warn_before = "1s"
    operation_timeout = "off"
    max_concurrent_operations = {}
    max_sessions_per_agent = {}
    rate_limit = {{ per_second = {}, burst = {} }}
  )",
                                sweeper, park_after, idle_timeout / 1ms, max_operations,
                                max_sessions_per_agent, signals_per_second, burst)}});
}

class silent_client final : public connection {
public:
  void notify(const v1::notice&) override {}
};

class simulation {
public:
  explicit simulation(std::uint64_t seed)
      : dice_{seed}, stage_{settings_for(std::array{"prompt", "interval", "on_access"}.at(seed % 3),
                                         std::array{"0s", "300ms", "0s", "off"}.at(seed % 4))} {}

  simulation(const simulation&) = delete;
  simulation& operator=(const simulation&) = delete;
  ~simulation() { ++run_; }

  /// Returns how many requests succeeded.
  std::size_t play() {
    for (int i = 0; i < 3000; ++i) {
      const auto choice = below(1000);
      if (choice < 300)
        send(any_request());
      else if (choice < 880)
        for (auto steps = below(12); steps > 0 && stage_.step(dice_.any()); --steps) {
        }
      else if (choice < 970)
        pass(std::chrono::milliseconds{below(400)});
      else
        do_harm();
      hear_answers();
    }
    wind_down();
    return successes_;
  }

private:
  struct answered_request {
    v1::request request;
    reading sent;
    v1::reply reply;
  };

  std::uint64_t below(std::uint64_t limit) { return dice_.below(limit); }
  std::string fresh_name() { return std::to_string(++names_); }

  reading now() {
    ++now_.order;
    return now_;
  }

  void pass(duration span) {
    stage_.front().flush();
    stage_.tick(span);
    now_.up += span;
    now_.real += span;
  }

  /// One of the latest, which are the likeliest to be live.
  std::string any_session() {
    return ids_[ids_.size() - 1 - below(std::min<std::size_t>(ids_.size(), 8))];
  }

  v1::request any_request() {
    if (!repeatable_.empty() && below(8) == 0)
      return repeatable_[repeatable_.size() - 1 -
                         below(std::min<std::size_t>(repeatable_.size(), 6))];
    const auto choice = ids_.empty() ? 0 : below(20);
    if (choice < 3)
      return repeatable_.emplace_back(
          v1::create_session{.agent_id = below(2) == 0 ? "a" : "b",
                             .nonce = fresh_name(),
                             .max_lifetime_ms = v1::milliseconds{1000 + below(14'000)}});
    if (choice < 6)
      return any_lease_request();
    if (choice < 8)
      return v1::list_events{model_.events_seen() - std::min(model_.events_seen(), below(4))};
    return any_request_for(any_session());
  }

  v1::request any_request_for(const std::string& id) {
    const auto& open = model_.sessions().at(id).operations;
    const auto name = fresh_name();
    const auto choice = below(24);
    if (choice < 9)
      return repeatable_.emplace_back(
          v1::write_signals{id, {{.type = "view", .item = name, .nonce = name}}});
    if (choice < 12)
      return open.empty() || below(2) == 0 ? v1::request{v1::start_operation{id}}
                                           : v1::end_operation{id, *open.begin()};
    const std::array<v1::request, 12> others{v1::touch{id},
                                             v1::touch{id},
                                             v1::keepalive{id},
                                             v1::keepalive{id},
                                             v1::get_session{id},
                                             v1::get_session{id},
                                             v1::continue_session{id},
                                             v1::continue_session{id},
                                             v1::attach_resource{id, "box", name},
                                             v1::attach_resource{id, "box", name},
                                             v1::list_sessions{},
                                             v1::close_session{id}};
    return others.at(choice - 12);
  }

  v1::request any_lease_request() {
    const std::string key = below(2) == 0 ? "x" : "y";
    if (const auto held = model_.holders().find(key);
        held != model_.holders().end() && !held->second.empty() && below(3) == 0)
      return v1::release_lease{key, held->second.back().lease.lease_id};
    return v1::acquire_lease{.key = key,
                             .owner = fresh_name(),
                             .ttl_ms = v1::milliseconds{200 + below(3000)},
                             .wait_ms = v1::milliseconds{below(2) * 1500},
                             .session_id =
                                 below(3) == 0 ? std::optional{any_session()} : std::nullopt};
  }

  void send(const v1::request& request) {
    model_.sent(request);
    auto sent = now();
    // A repeat may be answered with what its first try did.
    if (const auto* create = std::get_if<v1::create_session>(&request))
      sent = first_sent_.try_emplace(create->nonce.value(), sent).first->second;
    const auto client = clients_.at(below(clients_.size()));
    stage_.front().dispatch(request, {[this, request, sent, run = run_](v1::reply reply) {
                                        if (run == run_)
                                          answers_.push_back({request, sent, std::move(reply)});
                                      },
                                      client, nullptr, /*lends_thread=*/below(2) == 0});
    // The HTTP thread flushes at the end of a pass, which other threads may get ahead of.
    if (below(3) > 0)
      stage_.front().flush();
  }

  void hear_answers() {
    for (const auto& [request, sent, reply] : std::exchange(answers_, {})) {
      const auto known = model_.sessions().size();
      model_.answered(request, reply, sent, now());
      if (model_.sessions().size() > known)
        ids_.push_back(std::get<v1::created_session>(reply).session.id);
      successes_ += std::holds_alternative<v1::problem>(reply) ? 0 : 1;
    }
  }

  void do_harm() {
    const auto choice = below(30);
    if (choice < 3)
      return crash();
    if (choice < 12)
      return set_stalled(!stalled_ && below(2) == 0);
    if (choice < 19 && !ids_.empty()) {
      if (const auto actor =
              stage_.current().internals().sessions.find(session_id::parse(any_session()).value()))
        caf::anon_send_exit(actor, caf::exit_reason::kill);
    } else if (choice < 24) {
      stage_.front().disconnect(
          *std::exchange(clients_.at(below(2)), std::make_shared<silent_client>()));
    } else if (choice < 29) {
      stage_.set_hook("box", static_cast<script::hook_behavior>(below(3)));
    } else {
      // It shows at the next start, when the daemon reads the host's clock again.
      stage_.step_wall_clock(std::chrono::seconds{static_cast<std::int64_t>(below(20)) - 10});
      clock_was_stepped_ = true;
    }
  }

  void set_stalled(bool stalled) { stage_.stall(stalled_ = stalled); }

  void crash() {
    ++run_;
    stalled_ = false;
    const std::chrono::milliseconds outage{below(2) * below(6000)};
    stage_.crash(outage, below(2) == 0);
    now_.real += outage;
    // A clock that is behind the log makes an outage count for less, for as long as it is.
    now_.clock_steps += clock_was_stepped_ ? 1 : 0;
  }

  template <class Request>
  v1::reply_to<Request> ask(Request request) {
    hear_answers();
    std::optional<v1::reply> reply;
    stage_.front().dispatch(request, {[&](v1::reply given) { reply = std::move(given); }});
    stage_.run();
    if (!reply || !std::holds_alternative<v1::reply_to<Request>>(*reply))
      throw violation{fmt::format("{} is answered once all is well", Request::name)};
    return std::get<v1::reply_to<Request>>(*reply);
  }

  void wind_down() {
    stage_.front().flush();
    set_stalled(false);
    stage_.set_hook("box", script::hook_behavior::succeeds);
    for (int i = 0; i < 2; ++i) {
      hear_answers();
      stage_.advance(20s);
      now_.up += 20s;
      now_.real += 20s;
      ask(v1::list_sessions{});
    }
    for (std::uint64_t after = 0, latest = 1; after < latest;) {
      const auto page = ask(v1::list_events{after});
      model_.answered(v1::list_events{}, page, now(), now());
      after = page.next;
      latest = page.latest;
    }
    std::map<std::string, std::vector<std::string>> stored;
    for (const auto& id : ids_) {
      auto& items = stored[id];
      for (const auto& signal : ask(v1::list_signals{id, 1000}).signals)
        items.push_back(signal.item);
    }
    model_.check_at_end(stored);
  }

  dice dice_;
  model model_;
  reading now_;
  /// Nothing that a daemon says after its crash is heard.
  std::uint64_t run_ = 0;
  std::uint64_t names_ = 0;
  std::size_t successes_ = 0;
  bool stalled_ = false;
  bool clock_was_stepped_ = false;
  std::vector<std::string> ids_;
  std::vector<v1::request> repeatable_;
  std::map<std::string, reading> first_sent_;
  std::vector<answered_request> answers_;
  /// The last stands for HTTP, which is no connection.
  std::array<std::shared_ptr<connection>, 3> clients_{std::make_shared<silent_client>(),
                                                      std::make_shared<silent_client>()};
  script::virtual_stage stage_;
};

} // namespace

TEST_CASE("no seed breaks a promise about sessions") {
  play_seeds<simulation>(100);
}
