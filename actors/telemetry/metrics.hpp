#pragma once

#include "messages/session_state.hpp"
#include "messages/v1/replies.hpp"

#include <memory>

namespace curfew {

/// What `/metrics` reports. Safe for any thread. No label holds a caller's text.
class metrics {
public:
  metrics();
  ~metrics();

  void session_created();
  void session_ended(end_reason reason);
  void session_restored();
  void reconnected();
  void cleanup_attempted(const std::string& kind, bool succeeded, duration took);
  void cleanups_owed(const std::string& kind, std::size_t count);
  void token_buckets_changed(int by);
  void refused(std::string_view code);
  void swept(duration took);
  void committed(std::size_t records, duration sync_time);
  void checkpointed(duration took);

  /// Prometheus text, with the gauges that `current` holds.
  [[nodiscard]] std::string render(const v1::status& current);

private:
  struct series;
  std::unique_ptr<series> series_;
};

} // namespace curfew
