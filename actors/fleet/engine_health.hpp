#pragma once

#include "messages/engines.hpp"
#include "messages/fleet.hpp"

namespace curfew {

/// What probes have shown of one engine. Times are the host's uptime.
class engine_health {
public:
  static constexpr duration interval = std::chrono::seconds{2};
  /// An answer that takes longer makes the engine slow.
  static constexpr duration prompt = std::chrono::seconds{2};

  explicit engine_health(engine_settings probed) : access_{std::move(probed)} {}

  [[nodiscard]] const engine_settings& access() const { return access_; }

  /// When the next probe should begin. Never while one is under way.
  [[nodiscard]] duration next_probe() const {
    return asked_at_ ? duration::max() : answered_at_.value_or(-interval) + interval;
  }

  /// False if one is under way.
  bool begin_probe(duration now) {
    if (asked_at_)
      return false;
    asked_at_ = now;
    return true;
  }

  /// `number` counts the answers of all engines.
  void take(or_problem<engine_description> answer, std::uint64_t number, duration now) {
    was_slow_ = is_late(now);
    asked_at_.reset();
    answered_at_ = now;
    answer_number_ = number;
    if (const auto* described = std::get_if<engine_description>(&answer))
      abilities_ = *described;
    answer_ = std::move(answer);
  }

  [[nodiscard]] bool has_answered_since(std::uint64_t number) const {
    return answer_number_ > number;
  }
  [[nodiscard]] bool is_late(duration now) const { return asked_at_ && now - *asked_at_ > prompt; }

  /// As it has last declared them.
  [[nodiscard]] const engine_description& abilities() const { return abilities_; }

  /// These two are about the latest probe.
  [[nodiscard]] bool has_answered() const { return answer_ && failure() == nullptr; }
  [[nodiscard]] const v1::problem* failure() const {
    return answer_ ? std::get_if<v1::problem>(&*answer_) : nullptr;
  }

  [[nodiscard]] bool is_up(duration now) const {
    return has_answered() && !was_slow_ && !is_late(now);
  }

  [[nodiscard]] std::string_view state(duration now) const {
    if (is_up(now))
      return "up";
    if (failure() != nullptr)
      return "down";
    return answer_ || is_late(now) ? "slow" : "unknown";
  }

  /// An engine that answers may still lack a policy's image, or have a full disk.
  void note_failed_start(const std::string& policy, std::string cause, duration now) {
    distrusted_until_[policy] = now + distrust;
    start_failure_ = std::move(cause);
  }
  [[nodiscard]] bool fails_to_start(const std::string& policy, duration now) const {
    const auto found = distrusted_until_.find(policy);
    return found != distrusted_until_.end() && now < found->second;
  }

  [[nodiscard]] std::optional<std::string> last_error(duration now) const {
    if (const auto* unanswered = failure())
      return unanswered->detail;
    const bool is_recent = std::ranges::any_of(
        distrusted_until_, [&](const auto& entry) { return now < entry.second; });
    return is_recent ? std::optional{start_failure_} : std::nullopt;
  }

private:
  static constexpr duration distrust = std::chrono::seconds{30};

  engine_settings access_;
  std::optional<duration> asked_at_;
  std::optional<duration> answered_at_;
  std::uint64_t answer_number_ = 0;
  std::optional<or_problem<engine_description>> answer_;
  engine_description abilities_;
  bool was_slow_ = false;
  /// By policy.
  std::map<std::string, duration> distrusted_until_;
  std::string start_failure_;
};

} // namespace curfew
