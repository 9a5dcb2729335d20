#pragma once

#include "actors/runtime/caller.hpp"
#include "actors/shared/metrics.hpp"

#include <mutex>

namespace curfew {

struct frontend_links;

namespace store::lmdb {
struct operation_counts;
} // namespace store::lmdb

/// Where a cluster's leader answers.
struct leader_address {
  std::string url;
  std::optional<std::string> caf;
};

/// A node's place in its cluster, as far as it knows.
struct cluster_standing {
  /// That may be this node itself.
  std::optional<leader_address> leader;
  bool is_self = false;
  /// Why it could not lead.
  std::optional<std::string_view> unfit;
  std::uint64_t lag_batches = 0;
  duration lag{};
};

/// What the transports talk to. It outlives the service, which in a cluster comes and goes with the
/// leadership, and answers by itself while there is none. Safe for any thread.
class frontend {
public:
  explicit frontend(bool clustered = false) : clustered_{clustered} {}

  void dispatch(v1::request request, caller from);

  /// Sends the writes of the callers who have lent their thread on to the log, together.
  void flush();

  /// The client is gone. Its sessions live on; those that have moved to another are not affected.
  void disconnect(connection& client);

  /// The key, or null if it has expired or is unknown. A node that does not serve cannot know, and
  /// says so.
  using key_lookup = std::variant<std::shared_ptr<const token>, v1::problem>;
  [[nodiscard]] key_lookup find_key(const std::variant<token_digest, key_id>& name) const;

  /// `tell` is called on any thread once keys have been revoked, until it is replaced.
  void watch_keys(std::function<void()> tell);
  void note_revocation();

  /// Why a load balancer should send requests elsewhere, or nothing.
  [[nodiscard]] std::optional<std::string_view> unready() const;

  /// Whether this node answers requests itself, which in a cluster only the leader does.
  [[nodiscard]] bool leads() const { return serving() != nullptr; }

  [[nodiscard]] std::string render_metrics() const;

  [[nodiscard]] const std::shared_ptr<curfew::metrics>& metrics() const { return metrics_; }

  /// Null when the service stops.
  void serve_with(std::shared_ptr<const frontend_links> service);

  /// The metrics follow this store's own totals.
  void watch_store(std::shared_ptr<const store::lmdb::operation_counts> counts) {
    store_counts_ = std::move(counts);
  }

  /// `ask` must be safe for any thread.
  void watch_cluster(std::function<cluster_standing()> ask) {
    standing_ = std::make_shared<const std::function<cluster_standing()>>(std::move(ask));
  }

private:
  [[nodiscard]] cluster_standing standing() const;
  /// Null unless there is a service, and it may answer.
  [[nodiscard]] std::shared_ptr<const frontend_links> serving() const;
  [[nodiscard]] v1::status status(const frontend_links* service,
                                  const std::optional<tenant_id>& tenant = {}) const;
  void publish_tenants(const frontend_links* service) const;
  [[nodiscard]] v1::problem refusal() const;

  const bool clustered_;
  mutable std::mutex rendering_;
  std::mutex revoking_;
  std::function<void()> on_revocation_;
  const std::shared_ptr<curfew::metrics> metrics_ = std::make_shared<curfew::metrics>();
  std::atomic<std::shared_ptr<const frontend_links>> service_;
  std::atomic<std::shared_ptr<const store::lmdb::operation_counts>> store_counts_;
  std::atomic<std::shared_ptr<const std::function<cluster_standing()>>> standing_;
};

} // namespace curfew
