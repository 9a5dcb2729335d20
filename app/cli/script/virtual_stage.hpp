#pragma once

#include "actors/runtime/time_source.hpp"
#include "app/cli/script/pretend_remover.hpp"
#include "app/cli/script/stage.hpp"
#include "app/config/config.hpp"
#include "messages/ids.hpp"
#include "store/log/memory_log.hpp"

#include <deque>
#include <random>

namespace curfew {
class container_engine;
class gateway;
class frontend;
class service;
} // namespace curfew

namespace curfew::script {

/// The real actors on the calling thread and a virtual clock, over a log in memory and a checkpoint
/// in a temporary directory. Each call returns once they have nothing left to do, and throws
/// `std::runtime_error` if the service has failed.
class virtual_stage final : public stage {
public:
  /// In place of the engine and the hooks that scripts have.
  struct stand_ins {
    std::shared_ptr<container_engine> engine;
    std::shared_ptr<curfew::remover> remover;
    /// Called when the service stops, after which they must answer nothing that it has asked.
    std::function<void()> forget;
  };

  explicit virtual_stage(config settings, std::optional<stand_ins> outside = {});
  ~virtual_stage() override;

  void send(const std::string& client, v1::request request, reply_handler on_reply) override;
  void follow(const std::string& client, const v1::feed_request& request,
              reply_handler on_reply) override;
  std::optional<v1::notice> next_notice(const std::string& client, duration wait) override;
  std::optional<feed_entry> next_event(const std::string& client, duration wait) override;
  void disconnect(const std::string& client) override;
  [[nodiscard]] duration timeout() const override { return {}; }

  /// Quiet stretches pass in one step, as if the log had noted the time all along.
  void advance(duration span) override;

  /// Like `advance`, but with every heartbeat played.
  void crawl(duration span);

  /// As SIGHUP does: the rules change now, and the rest at the next start.
  void configure(config settings);

  [[nodiscard]] bool is_running() const { return running_ != nullptr; }

  void stall(bool stalled);
  void hold_queries(bool held);
  void set_hook(const std::string& kind, hook_behavior behavior);
  void step_wall_clock(duration step) { time_->step_wall(step); }

  /// A parked session is woken for it. False if the session is not live.
  [[nodiscard]] bool kill(const session_id& id);

  /// Starts a clean stop. The service still answers afterwards.
  void shut_down();

  /// The same, but waits out the grace for clean-ups. False if the log holds the stop up.
  [[nodiscard]] bool finish_shutdown();

  /// Stops the service where it is, and starts it again after the outage. A batch that a stall was
  /// holding up is lost, unless it is to survive.
  void crash(duration outage, bool unsynced_survives = false);

  /// Lets one of the actors that have messages take one: the `choice`th, counted round. False if
  /// none has any.
  bool step(std::size_t choice);

  /// Lets time pass and timers ring, but no actor run.
  void tick(duration span);

  // Each starts the service, if nothing has yet.
  [[nodiscard]] service& current();
  [[nodiscard]] frontend& front();
  [[nodiscard]] const gateway& port();

  [[nodiscard]] const std::filesystem::path& checkpoint_directory() const { return directory_; }
  /// How many actors outlived the last service. A daemon would wait for those as it exits.
  [[nodiscard]] std::size_t survivors() const { return survivors_; }

  /// Lets the actors do all that they can, after a message sent around this class.
  void run();

private:
  struct incarnation;

  incarnation& up();
  void stop();
  void pass(duration span);

  config settings_;
  std::filesystem::path directory_;
  std::size_t survivors_ = 0;
  std::shared_ptr<virtual_time> time_ = std::make_shared<virtual_time>();
  std::shared_ptr<store::memory_log> log_ = std::make_shared<store::memory_log>();
  std::shared_ptr<pretend_remover> remover_ = std::make_shared<pretend_remover>();
  stand_ins outside_;
  /// Always seeded alike, so that every run of a script is the same.
  std::independent_bits_engine<std::mt19937, 8, unsigned> random_;
  std::optional<std::string> failure_;
  std::map<std::string, std::deque<v1::notice>> notices_;
  std::unique_ptr<incarnation> running_;
};

} // namespace curfew::script
