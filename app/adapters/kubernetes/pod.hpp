#pragma once

#include "messages/fleet.hpp"

#include <boost/json/value.hpp>

namespace curfew::kubernetes {

/// What Curfew keeps of a pod. It does not grow with the pod's description.
struct pod {
  enum class phase : std::uint8_t {
    /// The scheduler has yet to say anything.
    submitted,
    unschedulable,
    starting,
    /// The kubelet would keep trying, but a create does not wait for that.
    cannot_start,
    running,
    /// It has ended, or is being deleted.
    over,
  };

  static pod in(const boost::json::value& described);

  /// Of one that is `running`.
  [[nodiscard]] container_state state() const {
    if (sleep.empty())
      return container_state::running;
    return sleep == "stopped" ? container_state::stopped : container_state::frozen;
  }

  std::string uid;
  /// What its labels say.
  std::string store;
  std::string session;
  bool is_warm = false;
  std::string sleep;

  phase stage = phase::submitted;
  bool is_being_deleted = false;
  /// Why it does not run, in Kubernetes's words. The code is for one that is `over`.
  std::string cause_code;
  std::string cause;

  std::string address;
  std::string image_id;
  std::optional<v1::instant> started_at;
  std::optional<std::int64_t> deadline;
};

} // namespace curfew::kubernetes
