#pragma once

#include "messages/time.hpp"
#include "tests/sim/seeds.hpp"

#include <map>

namespace curfew::sim {

/// Knows when a key must work and when it must not, and none of the daemon's code. Keys go by their
/// ids.
class key_model {
public:
  /// The daemon has read its clock at some moment between `asked` and `now`.
  void created(const std::string& id, const std::optional<std::string>& maker,
               std::optional<duration> ttl, duration asked, duration now) {
    key made;
    if (ttl)
      made = {asked + *ttl, now + *ttl};
    if (maker) {
      const auto& by = keys_.at(*maker);
      require(!by.is_revoked, "a revoked key leaves no successor", *maker);
      made = {std::min(made.works_until, by.works_until), std::min(made.expired_by, by.expired_by)};
    }
    require(keys_.emplace(id, made).second, "no id is given out twice", id);
  }

  /// By somebody who may.
  void revocation_sent(const std::string& id) { keys_.at(id).may_be_revoked = true; }
  void revocation_answered(const std::string& id) { keys_.at(id).is_revoked = true; }

  void shown(const std::string& id, bool is_accepted, duration now) const {
    const auto& known = keys_.at(id);
    require(!is_accepted || !known.is_revoked, "a revoked key does nothing", id);
    require(!is_accepted || now < known.expired_by, "an expired key does nothing", id);
    require(is_accepted || known.may_be_revoked || now >= known.works_until,
            "a key works until it is revoked or expires", id);
  }

private:
  struct key {
    duration works_until = duration::max();
    duration expired_by = duration::max();
    bool may_be_revoked = false;
    bool is_revoked = false;
  };

  std::map<std::string, key> keys_;
};

} // namespace curfew::sim
