#pragma once

#include "app/guest/poller.hpp"

namespace curfew::guest {

/// Under version 2 of cgroups, Kubernetes has the kernel kill a whole container once any of its
/// processes runs out of memory, and its files go with it. So this kills the largest process just
/// before that. It looks the more often, the less memory is left.
class memory_guard {
public:
  /// 0 stands for no limit.
  void watch(std::uint64_t limit);
  /// The commands of other users are not this guest's children.
  void advance(poller& events, bool has_other_users);

private:
  std::uint64_t most_ = 0;
  clock::time_point next_look_;
  /// It may take a moment to give its memory back.
  pid_t victim_ = 0;
  clock::time_point killed_at_;
};

} // namespace curfew::guest
