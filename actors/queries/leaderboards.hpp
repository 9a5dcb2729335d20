#pragma once

#include "store/items/catalog.hpp"

#include <memory>
#include <mutex>

namespace curfew {

/// The items in order of popularity, so that a query need not measure them all. A board is only a
/// guide: queries measure its leaders again, and every item revised since it was drawn up.
/// Safe for any thread.
class leaderboards {
public:
  struct board {
    /// Those whose measure is above zero, highest first.
    std::vector<const store::entry*> order;
    std::uint64_t revision = 0;
    wall_time good_until;
  };

  /// A board from which `items.revised()` leads to the present. The catalog must stand still.
  std::shared_ptr<const board> by(const popularity& how, const store::catalog& items,
                                  wall_time now);

private:
  std::mutex mutex_;
  std::map<popularity, std::shared_ptr<const board>> boards_;
};

} // namespace curfew
