#pragma once

#include "messages/v1/replies.hpp"

#include <map>
#include <memory>
#include <mutex>

namespace curfew {

/// Who owns a resource is for the archive to say. This covers the time until it can: from the
/// decision to attach one until that is durable. Safe for any thread.
class ownership {
  struct contest {
    std::size_t claims = 0;
    std::size_t holders = 0;
    std::uint64_t times_held = 0;
  };

  struct contests {
    std::mutex mutex;
    std::map<v1::resource, contest> by_resource;
  };

public:
  /// Make it before asking the archive, and keep it until the archive has what it took.
  class claim {
  public:
    claim(const ownership& among, const std::vector<v1::resource>& wanted) : all_{among.all_} {
      const std::lock_guard lock{all_->mutex};
      for (const auto& resource : wanted) {
        const auto position = all_->by_resource.try_emplace(resource).first;
        ++position->second.claims;
        wanted_.emplace_back(position, position->second.times_held);
      }
    }

    claim(const claim&) = delete;
    claim& operator=(const claim&) = delete;

    ~claim() {
      const std::lock_guard lock{all_->mutex};
      for (const auto& [position, times_held] : wanted_) {
        auto& known = position->second;
        known.holders -= holds_ ? 1 : 0;
        known.times_held += holds_ ? 1 : 0;
        if (--known.claims == 0)
          all_->by_resource.erase(position);
      }
    }

    /// Takes all of them, or takes none and returns one that another has held since this was made.
    [[nodiscard]] std::optional<v1::resource> take() {
      const std::lock_guard lock{all_->mutex};
      for (const auto& [position, times_held] : wanted_)
        if (position->second.holders > 0 || position->second.times_held != times_held)
          return position->first;
      hold();
      return std::nullopt;
    }

    /// For one who knows them to be its own, and must keep others away whatever the archive says.
    void insist() {
      const std::lock_guard lock{all_->mutex};
      hold();
    }

  private:
    void hold() {
      holds_ = true;
      for (const auto& [position, times_held] : wanted_)
        ++position->second.holders;
    }

    std::shared_ptr<contests> all_;
    /// Each with its `times_held` at the start.
    std::vector<std::pair<std::map<v1::resource, contest>::iterator, std::uint64_t>> wanted_;
    bool holds_ = false;
  };

private:
  std::shared_ptr<contests> all_ = std::make_shared<contests>();
};

} // namespace curfew
