#pragma once

#include "actors/dispatch/caller.hpp"
#include "actors/telemetry/metrics.hpp"

namespace curfew {

struct context;

/// Where a cluster's leader answers.
struct leader_address {
  std::string url;
  std::optional<std::string> caf;
};

/// What the transports talk to. It outlives the service, which in a cluster comes and goes with the
/// leadership, and answers by itself while there is none. Safe for any thread.
class reception {
public:
  explicit reception(bool clustered = false) : clustered_{clustered} {}

  void dispatch(v1::request request, caller from);

  /// Sends the writes of the callers who have lent their thread on to the log, together.
  void flush();

  /// The client is gone. Its sessions live on; those that have moved to another are not affected.
  void disconnect(connection& client);

  /// Why a load balancer should send requests elsewhere, or nothing.
  [[nodiscard]] std::optional<std::string_view> unready() const;

  /// For one thread at a time.
  [[nodiscard]] std::string render_metrics() const;

  [[nodiscard]] const std::shared_ptr<curfew::metrics>& metrics() const { return metrics_; }

  /// Null when the service stops.
  void serve_with(std::shared_ptr<context> service) { service_ = std::move(service); }

  /// Who leads, as far as this node knows. That may be this node itself.
  void set_leader(std::optional<leader_address> leader, bool is_self);

private:
  struct known_leader {
    leader_address address;
    bool is_self = false;
  };

  /// Null unless there is a service, and it may answer.
  [[nodiscard]] std::shared_ptr<context> serving() const;
  [[nodiscard]] v1::status status(const context* service) const;
  [[nodiscard]] v1::problem refusal() const;

  const bool clustered_;
  const std::shared_ptr<curfew::metrics> metrics_ = std::make_shared<curfew::metrics>();
  std::atomic<std::shared_ptr<context>> service_;
  std::atomic<std::shared_ptr<const known_leader>> leader_;
};

} // namespace curfew
