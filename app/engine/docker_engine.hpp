#pragma once

#include "actors/sandbox/container_engine.hpp"
#include "messages/debt.hpp"

#include <condition_variable>
#include <future>
#include <list>
#include <mutex>
#include <set>
#include <stop_token>

namespace curfew::engine {

/// Any engine that speaks Docker's API. Each call has a thread of its own, so one that hangs delays
/// no other.
class docker_engine final : public container_engine {
public:
  static constexpr std::size_t max_calls = 1024;

  void identify(const engine_settings& engine, completion<or_problem<std::string>> done) override;
  void start(const sandbox_address& where, const sandbox_policy& limits, const store_id& owner,
             completion<sandbox_result> done) override;
  void perform(sandbox_job job, completion<sandbox_result> done) override;
  void stop_commands(const sandbox_address& where, std::vector<operation_id> commands) override;
  void survey(const engine_settings& engine, const store_id& owner,
              completion<or_problem<v1::string_map>> done) override;
  void abandon(const session_id& session) override;
  void abandon_all() override;

  /// Abandons all calls, and waits for their threads.
  void stop();

  /// Blocks, first until the container's start is over. Throws `failure`.
  void remove(const debt& owed, const engine_settings& engine, const std::stop_token& stop);

private:
  struct running_call {
    /// The session whose end abandons it.
    std::optional<session_id> session;
    std::stop_source stopping;
    std::future<void> thread;
  };

  /// Runs `work` on a new thread. `fail` gets whatever keeps it from returning.
  void launch(std::optional<session_id> session, std::function<void(std::stop_token)> work,
              const completion<v1::problem>& fail);

  std::mutex mutex_;
  std::condition_variable_any started_;
  std::set<session_id> starting_;
  std::list<running_call> calls_;
  std::atomic<bool> abandoned_ = false;
};

} // namespace curfew::engine
