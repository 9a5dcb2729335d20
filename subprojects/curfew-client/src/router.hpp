#pragma once

#include "curfew/channel.hpp"
#include "curfew/client.hpp"

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

namespace curfew {

/// Keeps a channel to the node that serves, and sends a request again wherever it is certain to
/// have had no effect. Safe for any thread.
class router {
public:
  router(caf::actor_system& system, std::vector<endpoint> nodes, std::optional<credentials> tls,
         v1::milliseconds timeout, channel::notice_handler on_notice);
  router(const router&) = delete;
  router& operator=(const router&) = delete;
  ~router();

  /// Connects to the first node that answers. Call it once, first.
  std::optional<v1::problem> connect();

  /// Calls `on_reply` exactly once.
  void send(v1::request request, channel::reply_handler on_reply);

  /// The node has not answered in time. If there are others, the next request goes to one of them.
  void suspect();

private:
  using steady = std::chrono::steady_clock;

  struct pending_request {
    v1::request request;
    channel::reply_handler on_reply;
    steady::time_point deadline;
    /// The channel that it last went through, by number, and what came back.
    std::uint64_t tried = 0;
    v1::problem refusal;
    bool reconnected = false;
  };

  /// What the channels' handlers reach, which may run after the router is gone.
  struct inbox {
    std::mutex mutex;
    std::condition_variable filled;
    std::deque<pending_request> requests;
    bool closed = false;

    void put(pending_request turned_away);
  };

  void attempt(pending_request next);
  void reroute();
  std::optional<v1::problem> move_on(const v1::problem& refusal);

  caf::actor_system& system_;
  std::optional<credentials> tls_;
  v1::milliseconds timeout_;
  channel::notice_handler on_notice_;
  std::shared_ptr<inbox> inbox_ = std::make_shared<inbox>();
  /// The current one first. Only `connect` and then the thread touch it.
  std::deque<endpoint> nodes_;
  std::atomic<bool> in_cluster_;
  std::mutex mutex_;
  std::unique_ptr<channel> channel_;
  std::uint64_t channel_number_ = 0;
  std::thread thread_;
};

} // namespace curfew
