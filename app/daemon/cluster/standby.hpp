#pragma once

#include "app/daemon/cluster/leader_term.hpp"
#include "app/daemon/cluster/node_state.hpp"
#include "app/daemon/cluster/takeover.hpp"
#include "store/etcd/log_reader.hpp"
#include "store/ledger/replica.hpp"

namespace curfew::cluster {

struct election {
  std::shared_ptr<leader_term> term;
  /// It has the whole log.
  std::unique_ptr<store::replica> store;
};

/// A member's life while it does not lead: it follows the log, mends its store from a peer when it
/// must, and takes over when it may.
class standby {
public:
  explicit standby(node_state& node)
      : node_{node}, host_{*node.host}, takeover_{node.self.lock_id} {}

  /// Returns once this node is elected, or with nothing at a stop request. Throws `store::failure`
  /// for what it cannot mend.
  std::optional<election> follow();

private:
  /// Returns whether to look again at once.
  bool keep_up();
  /// Whether the log has lost batches that this node knew to be durable, and its store lacks.
  bool has_lost_batches();
  void keep_keys(const store::etcd::cluster_view& seen, duration now);
  void show_leader(const store::etcd::cluster_view& seen);
  void stay_apart(const store::etcd::cluster_view& seen);
  void replace_store();
  void consider_leading(const store::etcd::cluster_view& seen, duration now);
  void write_checkpoint_if_due();
  /// Notes damage or a full disk instead of throwing it.
  void minding_the_store(const std::function<void()>& work);
  void publish_health();

  node_state& node_;
  machine& host_;
  takeover takeover_;
  store::etcd::log_reader reader_;
  /// Null if it is too damaged to be used.
  std::unique_ptr<store::replica> store_;
  std::shared_ptr<leader_term> won_;
  bool diverged_ = false;
  bool chain_is_broken_ = false;
  bool beyond_reach_ = false;
  bool lacks_key_ = false;
  std::optional<duration> full_until_;
  std::optional<duration> leaderless_since_;
  std::optional<std::string_view> logged_trouble_;
  const duration began_ = host_.uptime();
  duration checkpointed_at_{};
  duration next_fetch_{};
  duration next_key_fetch_{};
};

} // namespace curfew::cluster
