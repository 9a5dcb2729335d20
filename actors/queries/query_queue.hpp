#pragma once

#include "actors/queries/query.hpp"
#include "messages/actors.hpp"
#include "messages/fair_queue.hpp"

#include <deque>
#include <mutex>

namespace curfew {

/// The queries that wait for a thread of the pool. The tenants take turns. Safe for any thread.
class query_queue {
public:
  void push(query next);

  /// Nothing if none may run, and then the worker is told when one may.
  std::optional<query> take(query_actor worker);

  /// Nothing runs between a `pause` and its `resume`. The queue starts with one pause.
  void pause();
  void resume();

  /// Answers all that waits, and all that comes later, with this.
  void refuse(const v1::problem& cause);

  /// The pool is gone. Fails all that waits, and all that comes later.
  void close();

private:
  std::mutex mutex_;
  fair_queue<query> waiting_;
  std::vector<query_actor> idle_;
  std::optional<v1::problem> refusal_;
  int pauses_ = 1;
  bool closed_ = false;
};

} // namespace curfew
