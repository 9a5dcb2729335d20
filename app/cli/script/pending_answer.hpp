#pragma once

#include "app/cli/script/stage.hpp"

#include <future>
#include <memory>

namespace curfew::script {

/// The place for one answer, which may come from another thread, or after the script has ended.
class pending_answer {
public:
  [[nodiscard]] stage::reply_handler handler() const {
    return [slot = slot_](v1::reply reply) { slot->set_value(std::move(reply)); };
  }

  /// Null if it does not come within `wait`.
  [[nodiscard]] const v1::reply* get(duration wait) const {
    return answer_.wait_for(wait) == std::future_status::ready ? &answer_.get() : nullptr;
  }

private:
  std::shared_ptr<std::promise<v1::reply>> slot_ = std::make_shared<std::promise<v1::reply>>();
  std::shared_future<v1::reply> answer_ = slot_->get_future();
};

} // namespace curfew::script
