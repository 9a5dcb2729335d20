#include "app/cli/script/virtual_stage.hpp"

#include "actors/gateway/gateway_actor.hpp"
#include "actors/service.hpp"
#include "actors/service_parts.hpp"
#include "app/cli/script/pretend_engine.hpp"
#include "app/cli/script/subscriber.hpp"
#include "store/directory/keyring.hpp"
#include "store/items/collection.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/scheduler/test_coordinator.hpp>
#include <caf/send.hpp>
#include <curfew/channel.hpp>

namespace curfew::script {
namespace {

struct deterministic : caf::actor_system_config {
  deterministic() {
    v1::configure(*this);
    set("scheduler.policy", caf::atom("testing"));
  }
};

std::filesystem::path make_temporary_directory() {
  auto name = (std::filesystem::temp_directory_path() / "curfew-script-XXXXXX").string();
  if (::mkdtemp(name.data()) == nullptr)
    throw std::system_error{errno, std::generic_category(), "cannot create " + name};
  return name;
}

} // namespace

/// The service from one start to the next stop.
struct virtual_stage::incarnation {
  incarnation() { system.await_actors_before_shutdown(false); }

  /// How long until the next timed message, with or without those of the WAL actor.
  duration next_timer(bool with_heartbeats) {
    using message = caf::detail::simple_actor_clock::actor_msg;
    auto& clock = scheduler.clock();
    for (const auto& [due, event] : clock.schedule()) {
      const auto* timed = dynamic_cast<const message*>(event.get());
      if (with_heartbeats || timed == nullptr ||
          timed->receiver->id() != core->internals().wal.id())
        return std::chrono::ceil<duration>(due - clock.now());
    }
    return duration::max();
  }

  deterministic caf_config;
  caf::actor_system system{caf_config};
  caf::scheduler::test_coordinator& scheduler =
      dynamic_cast<caf::scheduler::test_coordinator&>(system.scheduler());
  std::shared_ptr<frontend> front = std::make_shared<frontend>();
  std::optional<curfew::gateway> gateway;
  std::unique_ptr<service> core;
  std::map<std::string, channel> clients;
  std::map<std::string, subscriber> subscribers;
  bool stopping = false;
  bool stopped = false;
};

virtual_stage::virtual_stage(config settings, std::optional<stand_ins> outside)
    : settings_{std::move(settings)}, directory_{make_temporary_directory()},
      outside_{std::move(outside).value_or(stand_ins{std::make_shared<pretend_engine>(remover_),
                                                     remover_, [this] { remover_->forget(); }})} {}

virtual_stage::~virtual_stage() {
  stop();
  std::error_code ignored;
  remove_all(directory_, ignored);
}

void virtual_stage::send(const std::string& client, v1::request request, reply_handler on_reply) {
  auto& running = up();
  const auto keep = [this, client](v1::notice next) {
    notices_[client].push_back(std::move(next));
  };
  running.clients.try_emplace(client, running.system, running.gateway->handle(), keep)
      .first->second.send(std::move(request), std::move(on_reply));
  run();
}

std::optional<v1::notice> virtual_stage::next_notice(const std::string& client, duration) {
  auto& waiting = notices_[client];
  if (waiting.empty())
    return std::nullopt;
  auto oldest = std::move(waiting.front());
  waiting.pop_front();
  return oldest;
}

void virtual_stage::follow(const std::string& client, const v1::feed_request& request,
                           reply_handler on_reply) {
  auto& running = up();
  running.subscribers
      .try_emplace(client, running.system, caf::actor_cast<caf::actor>(running.gateway->handle()))
      .first->second.send(request, std::move(on_reply));
  run();
}

std::optional<feed_entry> virtual_stage::next_event(const std::string& client, duration) {
  auto& subscribers = up().subscribers;
  return subscribers.contains(client) ? subscribers.at(client).next({}) : std::nullopt;
}

void virtual_stage::disconnect(const std::string& client) {
  up().clients.erase(client);
  up().subscribers.erase(client);
  run();
}

void virtual_stage::advance(duration span) {
  auto& running = up();
  auto& clock = running.core->internals().clock;
  while (span > duration::zero()) {
    auto step = std::min(span, running.next_timer(false));
    if (step <= timekeeper::reach || (log_->stalled() && !clock.paused()))
      step = std::min(step, running.next_timer(true));
    else if (const auto now = clock.now(); !log_->stalled())
      clock.end_commit({now.wall + step, now.service + step});
    pass(step);
    span -= step;
  }
}

void virtual_stage::crawl(duration span) {
  for (duration step{}; span > duration::zero(); span -= step) {
    step = std::min(span, up().next_timer(true));
    pass(step);
  }
}

void virtual_stage::configure(config settings) {
  settings_ = std::move(settings);
  if (running_)
    running_->core->reload(settings_.rules);
}

void virtual_stage::stall(bool stalled) {
  auto& shared = current().internals();
  log_->stall(stalled);
  if (!stalled)
    caf::anon_send(shared.wal, msg::retry_batch{});
  run();
}

void virtual_stage::hold_queries(bool held) {
  auto& queue = current().internals().queries;
  held ? queue.pause() : queue.resume();
  run();
}

bool virtual_stage::kill(const session_id& id) {
  auto& shared = current().internals();
  bool is_live = false;
  caf::anon_send(shared.archive, msg::load_session{id, [&](const msg::session_found& found) {
                                                     is_live = found.state && !found.state->end;
                                                   }});
  run();
  if (!is_live)
    return false;
  caf::anon_send_exit(shared.sessions.route(id), caf::exit_reason::kill);
  run();
  return true;
}

void virtual_stage::set_hook(const std::string& kind, hook_behavior behavior) {
  up();
  remover_->set(kind, behavior);
  run();
}

void virtual_stage::shut_down() {
  auto& running = up();
  if (!std::exchange(running.stopping, true))
    running.core->shut_down([&running] { running.stopped = true; });
  run();
}

bool virtual_stage::finish_shutdown() {
  shut_down();
  if (!running_->stopped)
    advance(current().internals().settings.fixed.cleanup_grace);
  return running_->stopped;
}

bool virtual_stage::step(std::size_t choice) {
  auto& jobs = up().scheduler.jobs;
  if (!jobs.empty())
    std::swap(jobs.front(), jobs[choice % jobs.size()]);
  return running_->scheduler.try_run_once();
}

void virtual_stage::tick(duration span) {
  time_->advance(span);
  up().scheduler.advance_time(span);
}

void virtual_stage::crash(duration outage, bool unsynced_survives) {
  log_->stall(true);
  stop();
  log_->cut_power(unsynced_survives);
  time_->advance(outage);
  up();
}

service& virtual_stage::current() {
  return *up().core;
}

frontend& virtual_stage::front() {
  return *up().front;
}

const gateway& virtual_stage::port() {
  return up().gateway.value();
}

void virtual_stage::run() {
  // Timers that are set for this very moment too.
  while (running_->scheduler.run() + running_->scheduler.advance_time({}) > 0) {
  }
  if (failure_)
    throw std::runtime_error{"the service failed: " + *failure_};
}

virtual_stage::incarnation& virtual_stage::up() {
  if (running_)
    return *running_;
  environment world{
      .time = time_, .remover = outside_.remover, .engine = outside_.engine, .own_threads = false};
  world.keys = std::make_shared<store::keyring>("the log of a script is never stored");
  world.on_fatal = [this](std::string_view cause) { failure_ = cause; };
  world.random_bits = [this] {
    id_bytes bits{};
    std::ranges::generate(bits, [this] { return static_cast<std::uint8_t>(random_()); });
    return bits;
  };
  running_ = std::make_unique<incarnation>();
  running_->gateway.emplace(running_->system, running_->front, world.on_fatal);
  running_->core = std::make_unique<service>(
      running_->system, running_->front, std::move(world), settings_.service, settings_.rules,
      storage{log_,
              std::make_shared<store::checkpoint>(directory_, settings_.service.maintenance.bucket),
              std::make_shared<store::collection>(directory_ / "index")});
  running_->core->start();
  run();
  return *running_;
}

void virtual_stage::stop() {
  if (!running_)
    return;
  // Clients go first, and so hear nothing that a dead process would not have said.
  running_->clients.clear();
  running_->subscribers.clear();
  running_->scheduler.run();
  outside_.forget();
  running_->core.reset();
  running_->gateway.reset();
  running_->scheduler.run();
  survivors_ = running_->system.registry().running();
  running_->scheduler.clock().cancel_all();
  running_.reset();
}

void virtual_stage::pass(duration span) {
  tick(span);
  run();
}

} // namespace curfew::script
