#pragma once

#include "app/guest/channel.hpp"

#include <list>
#include <memory>

namespace curfew::guest {

class watcher;

/// The directories that are watched. A watcher outlives any connection.
class watchers {
public:
  task_ptr serve(const watch& wanted, channel& caller);
  task_ptr serve(const read_changes& wanted, channel& caller);

  void advance(poller& events);

private:
  /// The one that was read last is at the end.
  std::list<std::shared_ptr<watcher>> all_;
};

} // namespace curfew::guest
