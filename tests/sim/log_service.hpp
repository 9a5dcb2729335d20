#pragma once

#include "app/daemon/cluster/machine.hpp"
#include "store/ledger/ledger.hpp"
#include "store/state/encoding.hpp"
#include "tests/sim/cluster_world.hpp"

namespace curfew::sim {

/// Stands in for a leader's actors. It writes one batch after another, checkpoints now and then,
/// and tells the model what its store has.
class log_service final : public running_service {
public:
  /// A large batch has this many bytes.
  static constexpr std::size_t padding = 5000;

  log_service(cluster_world& world, cluster::machine& host, std::uint64_t directory, storage stored,
              hosted_service::role played)
      : world_{world}, host_{host}, directory_{directory}, stored_{std::move(stored)},
        played_{std::move(played)} {
    for (const auto& [name, write] : stored_.ledger->progress().webhooks)
      if (write != 0)
        writes_.insert(write);
  }

  void start() override {
    writer_ = host_.start([this](const std::stop_token& stop) {
      if (played_.leads())
        world_.model.leads(writes_, directory_);
      do
        write();
      while (host_.sleep_for(std::chrono::milliseconds{world_.random.below(400)}, stop));
    });
  }

  void reload(reloadable_settings) override {}
  [[nodiscard]] bool disk_is_full() const override { return false; }

  [[nodiscard]] bool shut_down() override {
    writer_.reset();
    if (pending_)
      return false;
    played_.on_flushed();
    checkpoint();
    return true;
  }

private:
  void write() {
    if (played_.leads())
      world_.model.answers(writes_, directory_);
    if (!pending_)
      pending_ = next_batch();
    if (stored_.log->append(pending_->index, store::encode(*pending_)))
      return;
    pending_->lineage = stored_.log->lineage();
    stored_.ledger->apply(*pending_);
    pending_.reset();
    writes_.insert(number_);
    world_.model.acknowledge(number_, directory_);
    if (world_.random.one_in(12))
      checkpoint();
  }

  /// A webhook's position is the simplest record that a store keeps.
  batch next_batch() {
    number_ = world_.model.propose(writes_);
    const auto& own = stored_.ledger->progress();
    batch next{own.applied + 1,
               own.time.latest,
               {{{}, webhook_advanced{std::to_string(number_), number_}}}};
    if (world_.random.one_in(12))
      next.records.push_back({{}, webhook_advanced{std::string(padding, 'x'), 0}});
    return next;
  }

  void checkpoint() const {
    stored_.ledger->write_checkpoint();
    stored_.log->release(stored_.ledger->checkpointed());
  }

  cluster_world& world_;
  cluster::machine& host_;
  std::uint64_t directory_;
  storage stored_;
  hosted_service::role played_;
  cluster_model::writes writes_;
  /// The batch that is being offered, until etcd has it, and its write.
  std::optional<batch> pending_;
  std::uint64_t number_ = 0;
  cluster::machine::thread writer_;
};

} // namespace curfew::sim
