#pragma once

#include "actors/shared/wal_gauge.hpp"
#include "messages/commit.hpp"

#include <mutex>
#include <set>

namespace curfew {

/// The way into the WAL actor's mailbox. It numbers the commits in the order in which they get
/// there, and adds them to the mailbox's depth. Safe for any thread.
class log_writer {
public:
  /// While one exists, the commits of its thread are kept for one message, so that those of one
  /// burst of work share a sync. `flush` sends it, and so does any other thread's commit.
  class gathering {
  public:
    gathering() { ++depth; }
    gathering(const gathering&) = delete;
    gathering& operator=(const gathering&) = delete;
    ~gathering() { --depth; }

  private:
    friend log_writer;
    static inline thread_local int depth = 0;
  };

  log_writer(wal_gauge& depth, std::function<void(std::vector<commit>)> send)
      : gauge_{depth}, send_{std::move(send)} {}

  ticket submit(commit next);
  /// Runs `then` on the WAL actor's thread, once all that has been submitted is durable.
  void when_durable(continuation then) { submit({.then = {std::move(then)}, .is_barrier = true}); }
  void flush();

  [[nodiscard]] bool is_durable(ticket asked) const;

  // These three are for the WAL actor.

  /// Later commits may be confirmed before this one.
  void set_aside(ticket waiting);
  /// The commit is durable, and its steps have run.
  void confirm(ticket done);
  /// Drops what is gathered and all that comes later, which lets go of their callers.
  void close();

private:
  void send_gathered();

  wal_gauge& gauge_;
  std::function<void(std::vector<commit>)> send_;
  mutable std::mutex mutex_;
  std::vector<commit> gathered_;
  std::uint64_t gathered_writes_ = 0;
  ticket submitted_ = 0;
  std::atomic<ticket> durable_ = 0;
  std::set<ticket> aside_;
  std::atomic<bool> any_aside_ = false;
  bool closed_ = false;
};

} // namespace curfew
