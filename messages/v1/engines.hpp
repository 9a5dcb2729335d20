// Sandboxes that sleep, deadlines that move, and the engines that run containers.

#pragma once

#include "replies.hpp"

namespace curfew::v1 {

/// Answered once the engine has done it.
struct suspend_sandbox {
  static constexpr std::string_view name = "suspend_sandbox";
  using reply = session;
  std::string session_id;
  /// Keeps what is left of the session's own deadline for when the sandbox wakes.
  std::optional<bool> hold_deadline;
  /// Ends the commands' calls and the waits that are under way, instead of being refused.
  std::optional<bool> force;
  /// Stops it, whatever its policy's `suspend` is.
  std::optional<bool> stop;
};
BOOST_DESCRIBE_STRUCT(suspend_sandbox, (), (session_id, hold_deadline, force, stop))

struct resume_sandbox {
  static constexpr std::string_view name = "resume_sandbox";
  using reply = session;
  std::string session_id;
};
BOOST_DESCRIBE_STRUCT(resume_sandbox, (), (session_id))

/// Has the session end this long from now, or at its max lifetime if that comes first.
struct set_deadline {
  static constexpr std::string_view name = "set_deadline";
  using reply = session;
  std::string session_id;
  milliseconds ttl_ms{};

  void limits(auto&& field) const { field(ttl_ms, must_be::time_span{}); }
};
BOOST_DESCRIBE_STRUCT(set_deadline, (), (session_id, ttl_ms))

/// `state` is "up", "slow", "down", "drained", "removed", or "unknown" until it has first answered.
struct engine {
  static constexpr std::string_view name = "engine";
  std::string name_;
  std::string state;
  /// Of live sessions, and of those the ones that are suspended.
  std::uint64_t sandboxes = 0;
  std::uint64_t suspended = 0;
  std::uint64_t warm = 0;
  /// Containers that are still to be removed.
  std::uint64_t cleanups = 0;
  /// What all of those take of its budget. The memory is in bytes.
  double cpus = 0;
  std::uint64_t memory = 0;
  std::uint64_t slots = 0;
  std::optional<double> max_cpus;
  std::optional<std::uint64_t> max_memory;
  std::optional<std::uint64_t> max_sandboxes;
  std::optional<std::string> url;
  /// Why it does not answer.
  std::optional<std::string> last_error;
};
BOOST_DESCRIBE_STRUCT(engine, (),
                      (name_, state, sandboxes, suspended, warm, cleanups, cpus, memory, slots,
                       max_cpus, max_memory, max_sandboxes, url, last_error))

struct engine_list {
  static constexpr std::string_view name = "engine_list";
  std::vector<engine> engines;
};
BOOST_DESCRIBE_STRUCT(engine_list, (), (engines))

struct list_engines {
  static constexpr std::string_view name = "list_engines";
  using reply = engine_list;
};
BOOST_DESCRIBE_STRUCT(list_engines, (), ())

/// It keeps its sandboxes, and gets no new ones.
struct drain_engine {
  static constexpr std::string_view name = "drain_engine";
  using reply = engine;
  std::string name_;
};
BOOST_DESCRIBE_STRUCT(drain_engine, (), (name_))

struct undrain_engine {
  static constexpr std::string_view name = "undrain_engine";
  using reply = engine;
  std::string name_;
};
BOOST_DESCRIBE_STRUCT(undrain_engine, (), (name_))

} // namespace curfew::v1
