#pragma once

#include "actors/runtime/logging.hpp"
#include "actors/shared/metrics.hpp"
#include "store/checkpoint/damage_report.hpp"

#include <atomic>

namespace curfew {

/// Puts a store's damage into the metrics and the log. What is found while the daemon starts is
/// logged only if it gets up all the same, since a start that fails says why in one line.
class damage_alarm {
public:
  explicit damage_alarm(const std::shared_ptr<metrics>& series)
      : report_{std::make_shared<store::damage_report>([series, up = up_](const auto& finding) {
          series->store.damaged.set(finding ? 1 : 0);
          if (*up)
            log(finding);
        })} {}

  [[nodiscard]] const std::shared_ptr<store::damage_report>& report() const { return report_; }

  void daemon_is_up() const {
    *up_ = true;
    if (const auto finding = report_->any())
      log(finding);
  }

private:
  static void log(const std::optional<std::string>& finding) {
    if (finding)
      logging::write(logging::level::error, "the store is damaged", {{"detail", *finding}});
    else
      logging::write(logging::level::info, "the store is sound again");
  }

  std::shared_ptr<std::atomic<bool>> up_ = std::make_shared<std::atomic<bool>>();
  std::shared_ptr<store::damage_report> report_;
};

} // namespace curfew
