#pragma once

#include "actors/service.hpp"
#include "app/adapters/hooks/runner.hpp"
#include "app/adapters/sandbox/hub.hpp"
#include "app/daemon/node/running_service.hpp"

namespace curfew {

/// Logs the cause and exits at once.
[[noreturn]] void die(std::string_view cause);

id_bytes random_bits();

/// A service on the host's clock, with real hooks and containers.
class hosted_service final : public running_service {
public:
  /// Those of `environment`, with the defaults of a single node.
  struct role {
    std::function<void(std::string_view cause)> on_fatal = die;
    std::function<bool()> leads;
    std::function<void()> on_flushed;
  };

  hosted_service(caf::actor_system& system, std::shared_ptr<frontend> front,
                 const service_settings& settings, reloadable_settings rules, const storage& stored,
                 const std::shared_ptr<const store::keyring>& keys, role played);
  hosted_service(const hosted_service&) = delete;
  hosted_service& operator=(const hosted_service&) = delete;
  ~hosted_service() override;

  void start() override { core_.start(); }
  void reload(reloadable_settings rules) override { core_.reload(std::move(rules)); }
  [[nodiscard]] bool disk_is_full() const override { return core_.disk_is_full(); }
  [[nodiscard]] bool shut_down() override;

private:
  std::shared_ptr<sandboxes::hub> containers_;
  std::shared_ptr<hooks::runner> hooks_ = std::make_shared<hooks::runner>();
  service core_;
};

} // namespace curfew
