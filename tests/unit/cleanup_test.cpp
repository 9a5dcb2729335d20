#include "actors/cleanup/cleanup_queue.hpp"
#include "app/adapters/hooks/signature.hpp"
#include "app/config/webhook_secret.hpp"
#include "app/formats/text/printable.hpp"

#include <doctest/doctest.h>

using namespace curfew;
using namespace std::chrono_literals;

TEST_CASE("backoff doubles to its cap and jitter takes off at most half") {
  const resource_kind kind{.retry_delay = 2s, .max_retry_delay = 1min};
  CHECK(backoff(kind, 1, 1) == 2s);
  CHECK(backoff(kind, 3, 0) == 4s);
  CHECK(backoff(kind, 3, 1) == 8s);
  CHECK(backoff(kind, 1'000'000, 1) == 1min);
}

TEST_CASE("each kind has slots of its own and an unknown kind has none") {
  const reloadable_settings rules{
      .resources = {{"a", {.parallelism = 2}}, {"b", {.parallelism = 1}}}};
  cleanup_queue queue;
  for (std::uint64_t i = 0; i < 9; ++i)
    queue.add({.number = i, .resource = {std::string(1, "abc"[i % 3]), std::to_string(i)}});
  const auto start_all = [&] {
    std::string started;
    while (const auto* owed = queue.start_next(rules, {}))
      started += owed->resource.id;
    return started;
  };
  CHECK(start_all() == "031");
  CHECK_FALSE(queue.next_due(rules));
  queue.free_slot({"a"});
  CHECK(start_all() == "6");
  CHECK(queue.owed("c") == 3);
}

TEST_CASE("a webhook secret is base64 after its prefix") {
  CHECK(decode_secret("whsec_a2V5\n") == "key");
  CHECK(decode_secret("whsec_a2V5cw==") == "keys");
  CHECK(decode_secret("whsec_a2V5cw") == "keys");
  for (const auto* bad : {"", "a2V5", "whsec_", "whsec_not base64!"})
    CHECK_THROWS_WITH(decode_secret(bad), doctest::Contains("must hold whsec_"));
}

TEST_CASE("a hook's output becomes one harmless line") {
  CHECK(printable("é\n\x1b[2J\xFF\xC2\x9B\n") == "é \uFFFD[2J\uFFFD\uFFFD");
}
