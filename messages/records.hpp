// What the log holds. A record carries all that it needs, so replay never reads the configuration.

#pragma once

#include "messages/debt.hpp"

#include <variant>

namespace curfew {

struct session_created {
  session_terms terms;
  std::vector<v1::resource> resources;
};

/// Touches, keepalives and rejections. Its values are absolute, so a later one replaces an earlier.
struct session_refreshed {
  moment last_activity;
  service_time last_keepalive;
  std::uint64_t rejections = 0;
};

struct logged_signal {
  std::string type;
  std::string item;
  double weight = 0;
  std::optional<std::string> annotation;
  std::optional<std::uint64_t> nonce;
  signal_type kind;
};

struct signals_written {
  moment at;
  std::vector<logged_signal> signals;
  std::optional<bucket_level> bucket;
};

struct operation_started {
  moment at;
  open_operation operation;
};

struct operation_ended {
  moment at;
  operation_id operation;
};

struct resource_attached {
  moment at;
  v1::resource resource;
};

struct resource_detached {
  v1::resource resource;
};

struct session_warned {
  deadlines warned;
  end_reason reason = end_reason::max_lifetime;
  wall_time expires_at;
};

/// Also turns each of the session's resources into a debt.
struct session_ended {
  ending end;
};

/// The numbers are stored.
enum class debt_step : std::uint8_t { failed = 1, succeeded = 2, abandoned = 3, rescheduled = 4 };

/// It holds the whole debt, which can outlast the memory of its session.
struct debt_updated {
  debt_step step = debt_step::failed;
  debt owed;
};

using session_change = std::variant<session_created, session_refreshed, signals_written,
                                    operation_started, operation_ended, resource_attached,
                                    resource_detached, session_warned, session_ended, debt_updated>;

struct record {
  session_id session;
  session_change change;
};

/// The records of one sync. One without records only notes the time.
struct batch {
  log_index index = 0;
  /// No record in the batch is later than this.
  moment at;
  std::vector<record> records;
};

} // namespace curfew
