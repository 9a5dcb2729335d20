#pragma once

#include "store/log/position_file.hpp"
#include "store/state/stored.hpp"

#include <mutex>

namespace curfew::cluster {

/// The last batch that a node knows etcd to have committed. Its checkpoint may be seconds behind,
/// so after a crash only this shows that etcd has lost a write. Safe for any thread. Calls throw
/// `store::failure`.
class acknowledged_position {
public:
  explicit acknowledged_position(const std::filesystem::path& path)
      : last_{store::position_file::read(path).value_or(store::position_file::position{})},
        file_{path, last_} {}

  void advance(log_index index, const lineage& of) {
    const std::lock_guard lock{mutex_};
    if (index > last_.index)
      file_.write(last_ = {index, of.term_id});
  }

  /// As a store that ends with that batch has it.
  [[nodiscard]] store::progress get() const {
    const std::lock_guard lock{mutex_};
    return {.applied = last_.index, .lineage = lineage{.term_id = last_.origin}};
  }

  void flush() const { file_.flush(); }

private:
  mutable std::mutex mutex_;
  store::position_file::position last_;
  store::position_file file_;
};

} // namespace curfew::cluster
