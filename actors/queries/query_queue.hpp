#pragma once

#include "messages/actors.hpp"

#include <deque>
#include <mutex>

namespace curfew {

/// The queries that wait for a thread of the pool, oldest first. Safe for any thread.
class query_queue {
public:
  void push(call_ptr next);

  /// Null if there is nothing to run, and then the worker is sent a step when there is.
  call_ptr take(query_actor worker);

  /// Nothing runs between a `pause` and its `resume`. The queue starts with one pause.
  void pause();
  void resume();

  /// The pool is gone. Fails all that waits, and all that comes later.
  void close();

private:
  std::mutex mutex_;
  std::deque<call_ptr> waiting_;
  std::vector<query_actor> idle_;
  int pauses_ = 1;
  bool closed_ = false;
};

} // namespace curfew
