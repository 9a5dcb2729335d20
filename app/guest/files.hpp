#pragma once

#include "app/guest/channel.hpp"

namespace curfew::guest {

struct overwrite;

/// The calls on a file's bytes. A file that is there is written in place, so that it keeps its
/// owner, its links and its mount. The new bytes are gathered first, and their copy into the file
/// goes on even if its call is cancelled.
class files {
public:
  static task_ptr serve(const read_file& wanted, channel& caller);
  task_ptr serve(const write_file& wanted, channel& caller);

  void advance(poller& events);

private:
  /// One at a time, so that two for one file do not mix.
  std::list<std::shared_ptr<overwrite>> queue_;
};

} // namespace curfew::guest
