#pragma once

#include "actors/shared/container_engine.hpp"
#include "messages/pending_cleanup.hpp"
#include "store/keyring.hpp"

namespace boost::asio {
class io_context;
} // namespace boost::asio

namespace curfew::sandboxes {

class backend;

/// Serves all sandboxes on one thread of its own, on which nothing blocks: an engine or a guest
/// that hangs delays only its own calls.
class hub final : public container_engine {
public:
  using backend_maker = std::function<std::shared_ptr<backend>(
      boost::asio::io_context&, const engine_settings&, std::function<bool()> leads)>;

  /// `leads` is as in `environment`.
  hub(backend_maker make_backend, std::function<bool()> leads,
      std::shared_ptr<const store::keyring> keys);
  ~hub() override;

  void begin_term(std::uint64_t term, restart_listener on_restart) override;
  void adopt(const sandbox_address& where, const sandbox_policy& limits) override;
  void identify(const engine_settings& engine, completion<or_problem<std::string>> done) override;
  void start(const sandbox_address& where, const sandbox_policy& limits, const store_id& owner,
             completion<sandbox_result> done) override;
  void perform(sandbox_job job, completion<sandbox_result> done) override;
  void suspend(const sandbox_address& where, completion<sandbox_result> done) override;
  void stop_commands(const sandbox_address& where, const sandbox_policy& limits,
                     std::vector<operation_id> commands) override;
  void close_port(const session_id& session, std::uint64_t port) override;
  void list_containers(const engine_settings& engine, const store_id& owner,
                       completion<or_problem<std::vector<labelled_container>>> done) override;
  void abandon(const session_id& session) override;
  void abandon_all() override;

  /// Removes a container, once its start is over. `abandon_all` lets this go on.
  void remove(const pending_cleanup& owed, const engine_settings& engine,
              completion<std::optional<v1::problem>> done);

  /// Abandons all work, and waits until it has been answered.
  void stop();

private:
  class state;
  std::unique_ptr<state> state_;
};

} // namespace curfew::sandboxes
