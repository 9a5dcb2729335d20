#pragma once

#include <cstdint>

namespace curfew {

/// Which history a position in a cluster's log belongs to. A single node's batches have none,
/// and nor do those of format version 1.
struct lineage {
  /// Of this batch and all before it.
  std::uint64_t hash = 0;
  /// Drawn at random by the leader that wrote the batch.
  std::uint64_t term_id = 0;

  bool operator==(const lineage&) const = default;
};

} // namespace curfew
