#pragma once

#include "messages/records.hpp"

#include <atomic>
#include <deque>
#include <functional>
#include <mutex>

namespace curfew {

/// Records to log in one batch, and what must wait for them. Without records it is a barrier.
struct commit {
  std::vector<record> records;
  /// Run in order once the records, and all that was submitted before them, are durable.
  std::vector<std::function<void()>> then;
  /// Forces a sync, and with it a note of the time, even without records.
  bool notes_time = false;

  /// How much of the log's depth it takes.
  [[nodiscard]] std::uint64_t writes() const;
};

/// A commit's place in the order of all, from 1.
using ticket = std::uint64_t;

/// The commits that wait for the WAL actor, which thus needs a message for each batch and not for
/// each commit. Safe for any thread.
class commit_queue {
public:
  struct receipt {
    curfew::ticket ticket = 0;
    /// The WAL actor is idle, and whoever gets this must tell it to flush.
    bool wake = false;
  };

  /// While one exists, the commits of its thread start no batch. They join one that starts anyway,
  /// or wait for `hurry`, so that those of one burst of work share a sync.
  class gathering {
  public:
    gathering() { ++depth; }
    gathering(const gathering&) = delete;
    gathering& operator=(const gathering&) = delete;
    ~gathering() { --depth; }

  private:
    friend commit_queue;
    static inline thread_local int depth = 0;
  };

  receipt push(commit next);

  /// Asks for a batch with all that waits. Returns what `receipt::wake` would.
  bool hurry();

  [[nodiscard]] bool is_durable(ticket asked) const { return asked <= durable_; }

  // The rest is for the WAL actor.

  /// The oldest commits, until they hold `writes`.
  std::vector<commit> take(std::uint64_t writes);

  /// The oldest commit that has been taken is durable, and its steps have run.
  void confirm() { ++durable_; }

  /// Whether no further batch has been asked for. If so, the actor is idle from now on.
  bool rest();

  /// Drops what waits and all that comes later, which lets go of their callers.
  void close();

private:
  std::mutex mutex_;
  std::deque<commit> waiting_;
  ticket pushed_ = 0;
  std::atomic<ticket> durable_ = 0;
  bool batch_wanted_ = false;
  bool awake_ = false;
  bool closed_ = false;
};

} // namespace curfew
