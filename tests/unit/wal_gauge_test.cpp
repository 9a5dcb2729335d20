#include "actors/shared/wal_gauge.hpp"

#include "actors/shared/log_writer.hpp"

#include <doctest/doctest.h>

using namespace curfew;
using namespace std::chrono_literals;

namespace {

duration retry_at_depth_1000(duration per_hundred_writes) {
  wal_gauge gauge{1000};
  for (int i = 0; i < 100; ++i) {
    gauge.submitted(100);
    gauge.begin_commit(0s);
    gauge.end_commit(100, 0, per_hundred_writes);
  }
  gauge.submitted(999);
  REQUIRE_FALSE(gauge.backpressure(1h));
  gauge.submitted(1);
  return std::chrono::round<std::chrono::milliseconds>(gauge.backpressure(1h).value());
}

} // namespace

TEST_CASE("the retry time is how long the log takes to drain") {
  CHECK(retry_at_depth_1000(2ms) == 20ms);
  CHECK(retry_at_depth_1000(50ms) == 500ms);
  CHECK(retry_at_depth_1000(1min) == wal_gauge::longest_retry);
}

TEST_CASE("checkpoints that fall behind are backpressure too") {
  wal_gauge gauge{1000};
  gauge.begin_commit(0s);
  gauge.end_commit(0, wal_gauge::max_bytes_past_checkpoint, 1ms);
  CHECK(gauge.backpressure(1ms));
  gauge.checkpointed(1);
  CHECK_FALSE(gauge.backpressure(1ms));
}

TEST_CASE("a record counts against the log with all of its bytes") {
  wal_gauge gauge{1000};
  log_writer writer{gauge, [](const std::vector<commit>&) {}};
  const std::string large(50'000, 'x');
  writer.submit({.records = {{{}, session_created{{.metadata = {{"key", large}}}}},
                             {{}, egress_narrowed{{.deny = {large}}}}}});
  CHECK(gauge.waiting_bytes() > 2 * large.size());
}
