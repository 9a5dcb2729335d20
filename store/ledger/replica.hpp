#pragma once

#include "store/items/collection.hpp"
#include "store/ledger/ledger.hpp"

namespace curfew::store {

/// A standby's store. It follows the log into the checkpoint and the indexes, so that little is
/// left to do when it comes to lead. Belongs to one thread. Every call throws `failure`.
class replica {
public:
  replica(std::shared_ptr<checkpoint> base, const std::filesystem::path& index_directory,
          const service_settings& settings);

  void apply(log_index index, std::string_view bytes, const std::optional<lineage>& history);

  /// Whether so much has come since the last checkpoint that the next should not wait.
  [[nodiscard]] bool is_far_ahead() const;

  /// After `out_of_space` it can be called again.
  void write_checkpoint();

  /// Does a little of the work on the indexes and on preferences. Returns whether there was any.
  bool index_some();

  [[nodiscard]] const store::progress& progress() const { return ledger_->progress(); }
  [[nodiscard]] log_index checkpointed() const { return ledger_->checkpointed(); }
  [[nodiscard]] std::size_t changed() const { return ledger_->changed(); }
  [[nodiscard]] const std::shared_ptr<collection>& items() const { return items_; }
  /// For the service to go on with, once this node leads.
  [[nodiscard]] const std::shared_ptr<ledger>& durable() const { return ledger_; }

private:
  service_settings settings_;
  std::shared_ptr<ledger> ledger_;
  std::shared_ptr<collection> items_;
  std::size_t bytes_ = 0;
};

} // namespace curfew::store
