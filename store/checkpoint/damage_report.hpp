#pragma once

#include <functional>
#include <mutex>
#include <optional>
#include <set>
#include <string>

namespace curfew::store {

/// The damage that any reader of a checkpoint has met. Safe for any thread.
class damage_report {
public:
  /// Hears of each finding once, up to a limit, and gets nothing when the report is cleared.
  using listener = std::function<void(const std::optional<std::string>& finding)>;
  static constexpr std::size_t max_findings = 100;

  explicit damage_report(
      listener on_change = [](const auto&) {}, std::size_t limit = max_findings)
      : on_change_{std::move(on_change)}, limit_{limit} {}

  void note(const std::string& finding) {
    const std::lock_guard lock{mutex_};
    ++times_;
    if (findings_.size() < limit_ && findings_.insert(finding).second)
      on_change_(finding);
  }

  /// One of the findings, if there are any.
  [[nodiscard]] std::optional<std::string> any() const {
    const std::lock_guard lock{mutex_};
    return findings_.empty() ? std::nullopt : std::optional{*findings_.begin()};
  }

  /// How often damage has been met.
  [[nodiscard]] std::uint64_t times() const {
    const std::lock_guard lock{mutex_};
    return times_;
  }

  /// The checkpoint has been replaced, or all of it has been read without a finding.
  void clear() {
    const std::lock_guard lock{mutex_};
    if (!findings_.empty())
      on_change_(std::nullopt);
    findings_.clear();
  }

private:
  listener on_change_;
  std::size_t limit_;
  mutable std::mutex mutex_;
  std::set<std::string> findings_;
  std::uint64_t times_ = 0;
};

} // namespace curfew::store
