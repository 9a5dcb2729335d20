#pragma once

#include "app/adapters/engine/engine_api.hpp"

namespace curfew::engine {

/// The container runs no more, so nothing does in it.
class death : public failure {
public:
  using failure::failure;
};

/// One container's life. Every call blocks, and throws `failure`.
class container {
public:
  /// `engine` is the identity of the engine that it belongs to.
  container(engine_api& through, std::string name, std::string engine)
      : api_{through}, name_{std::move(name)}, engine_{std::move(engine)} {}

  void start(const sandbox_policy& limits, const store_id& owner, const session_id& session);

  /// The failure says what has become of it.
  void require_running();

  /// Kills every process in it. Its files stay.
  void restart();

  /// Succeeds if its own engine does not have it, or no longer does.
  void remove();

  [[nodiscard]] container through(engine_api& other) const { return {other, name_, engine_}; }
  [[nodiscard]] engine_api& api() const { return api_; }
  [[nodiscard]] std::string path(std::string_view rest) const;

private:
  void require_own_engine();

  engine_api& api_;
  std::string name_;
  std::string engine_;
};

/// The containers with a store's label, running or not: each one's name and its session's id.
v1::string_map containers_of(engine_api& api, const store_id& owner);

} // namespace curfew::engine
