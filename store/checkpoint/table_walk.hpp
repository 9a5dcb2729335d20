#pragma once

#include "store/checkpoint/transaction.hpp"

namespace curfew::store {

/// Goes through the sound rows of one table, and past damage, which it leaves in the environment's
/// report. Each step sees the table as it is then, and holds nothing back afterwards.
class table_walk {
public:
  using visitor = std::function<void(std::string_view key, std::string_view value)>;

  /// If it `searches`, it also looks each key up, which reads pages that a scan does not depend on.
  table_walk(const lmdb::environment& environment, table over, bool searches,
             std::string after = {})
      : environment_{&environment}, table_{over}, searches_{searches}, position_{std::move(after)} {
  }

  /// Visits up to a few thousand rows or a mebibyte. Returns false once the table has ended.
  bool step(const visitor& visit);

private:
  /// Tries the next keys of both halves of the table one by one.
  bool step_past_damage(const visitor& visit);
  /// Up to `limit` keys of one half that follow the position, or those before a fault.
  [[nodiscard]] std::vector<std::string> keys_in(lmdb::table half, std::size_t limit) const;

  const lmdb::environment* environment_;
  table table_;
  bool searches_;
  /// All keys up to this one have been dealt with.
  std::string position_;
};

} // namespace curfew::store
