#pragma once

#include "actors/shared/container_engine.hpp"
#include "app/adapters/engine/commands.hpp"
#include "messages/pending_cleanup.hpp"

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
  static constexpr std::size_t max_file_calls_per_session = 32;

  void identify(const engine_settings& engine, completion<or_problem<std::string>> done) override;
  void start(const sandbox_address& where, const sandbox_policy& limits, const store_id& owner,
             completion<sandbox_result> done) override;
  void perform(sandbox_job job, completion<sandbox_result> done) override;
  void stop_commands(const sandbox_address& where, std::vector<operation_id> commands) override;
  void list_containers(const engine_settings& engine, const store_id& owner,
                       completion<or_problem<v1::string_map>> done) override;
  void abandon(const session_id& session) override;
  void abandon_all() override;

  /// Abandons all calls, and waits for their threads.
  void stop();

  /// Blocks, first until the container's start is over. Throws `failure`.
  void remove(const pending_cleanup& owed, const engine_settings& engine,
              const std::stop_token& stop);

private:
  /// Killing is never refused.
  enum class purpose { file, kill, other };

  struct running_call {
    /// The session whose end abandons it.
    std::optional<session_id> session;
    docker_engine::purpose purpose = purpose::other;
    std::stop_source stopping;
    std::future<void> thread;
  };

  /// Runs `work` on a new thread. `fail` gets whatever keeps it from returning.
  void launch(running_call call, std::function<void(std::stop_token)> work,
              const completion<v1::problem>& fail);
  [[nodiscard]] std::optional<v1::problem> refusal_for(const running_call& call) const;

  /// Kills the commands, `times` times over and each time until that has worked.
  void hunt(const sandbox_address& where, std::vector<operation_id> commands, reach which,
            int times);

  std::mutex mutex_;
  std::condition_variable_any started_;
  std::set<session_id> starting_;
  std::list<running_call> calls_;
  std::atomic<bool> abandoned_ = false;
};

} // namespace curfew::engine
