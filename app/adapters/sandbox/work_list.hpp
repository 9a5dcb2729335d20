#pragma once

#include "app/posix/tasks.hpp"
#include "messages/fair_shares.hpp"
#include "messages/ids.hpp"
#include "messages/v1/replies.hpp"

#include <boost/asio/cancellation_signal.hpp>

#include <list>

namespace curfew::sandboxes {

/// A task that can be cancelled.
struct work {
  /// The session whose end abandons it.
  std::optional<session_id> session;
  tenant_id tenant;
  /// Not 0 for a preview's connection.
  std::uint64_t port = 0;
  /// What it has for a process's input.
  std::size_t input_bytes = 0;
  bool is_passive = false;
  /// Those that Curfew has for its own ends take no caller's room.
  bool is_counted = true;
  /// Called ten times a second.
  std::function<void(work&)> poll;
  /// Gets whatever keeps the task from finishing.
  std::function<void(v1::problem)> fail;

  /// The first cause counts.
  void cancel(v1::problem cause);

  // These are the list's.
  std::optional<v1::problem> cancelled;
  std::unique_ptr<asio::cancellation_signal> signal;
};

/// All tasks that are under way, for one thread.
class work_list {
public:
  explicit work_list(asio::io_context& io) : io_{io}, rounds_{io} {}

  void launch(work description, task<> body);
  void cancel_if(const std::function<bool(const work&)>& matches, const v1::problem& cause);

  [[nodiscard]] std::size_t size() const { return all_.size(); }
  struct session_load {
    std::size_t calls = 0;
    std::size_t input_bytes = 0;
  };

  /// Without what is done for no session, such as probing an engine.
  [[nodiscard]] const fair_shares& calls() const { return calls_; }
  [[nodiscard]] session_load load_of(const session_id& session) const;

private:
  void count(const work& begun);
  void discount(const work& finished);
  void make_rounds();

  asio::io_context& io_;
  std::list<work> all_;
  fair_shares calls_;
  std::map<session_id, session_load> by_session_;
  asio::steady_timer rounds_;
  bool makes_rounds_ = false;
};

} // namespace curfew::sandboxes
