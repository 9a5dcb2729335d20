#pragma once

#include "messages/history.hpp"

#include <map>
#include <utility>

namespace curfew::egress {

/// Bounds what one sandbox's connections add to its history. Each gets an entry of its own while
/// they are few. Beyond that they are counted, and the counts are due less often the longer it
/// lasts. Times are on any steady clock.
class tally {
public:
  /// Returns the entry, unless it has been counted for later.
  [[nodiscard]] std::optional<v1::history_entry> note(v1::history_entry decision, duration now) {
    decision.count = 1;
    if (const auto spent_until = std::max(spent_until_, now) + spacing;
        spent_until <= now + burst * spacing) {
      spent_until_ = spent_until;
      return decision;
    }
    if (sums_.empty()) {
      pause_ = now < due_ + pause_ ? std::min(2 * pause_, longest_pause) : spacing;
      due_ = now + pause_;
    }
    // So that a flood of refusals hides none of the hosts that were reached.
    auto& alike = sums_[decision.allowed == true];
    if (alike.size() >= hosts_told_apart && !alike.contains({decision.host, decision.port}))
      decision = without_destination(std::move(decision));
    if (const auto [sum, is_new] = alike.try_emplace({decision.host, decision.port}, decision);
        !is_new)
      sum->second.count = sum->second.count.value_or(0) + 1;
    return std::nullopt;
  }

  [[nodiscard]] bool has_sums() const { return !sums_.empty(); }

  /// Empty until they are due.
  [[nodiscard]] std::vector<v1::history_entry> take_sums(duration now) {
    std::vector<v1::history_entry> all;
    if (now >= due_)
      for (auto& [allowed, alike] : std::exchange(sums_, {}))
        for (auto& [where, sum] : alike)
          all.push_back(std::move(sum));
    return all;
  }

private:
  using destination = std::pair<std::optional<std::string>, std::optional<std::uint64_t>>;

  static constexpr int burst = 100;
  static constexpr duration spacing = std::chrono::seconds{2};
  static constexpr duration longest_pause = std::chrono::minutes{1};
  static constexpr std::size_t hosts_told_apart = 32;

  duration spent_until_{};
  duration due_{};
  duration pause_{};
  std::map<bool, std::map<destination, v1::history_entry>> sums_;
};

} // namespace curfew::egress
