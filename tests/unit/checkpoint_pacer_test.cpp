#include "actors/archive/checkpoint_pacer.hpp"

#include <doctest/doctest.h>

using namespace curfew;
using pace = store::checkpoint_pace;

TEST_CASE("a few changes are checkpointed after one delay and not during a sweep") {
  checkpoint_pacer pacer;
  pacer.applied_batch(10);
  CHECK_FALSE(pacer.starts_delay(0));
  CHECK(pacer.starts_delay(1));
  CHECK_FALSE(pacer.starts_delay(2));
  CHECK_FALSE(pacer.is_due({.changed = 2}));
  pacer.delay_passed({2});
  CHECK_FALSE(pacer.is_due({.changed = 2, .sweeping = true}));
  CHECK(pacer.is_due({.changed = 2}));
  CHECK(pacer.begin() == 10);
  CHECK_FALSE(pacer.is_due({.changed = 1}));
}

TEST_CASE("more live sessions put a checkpoint off but nothing does past the bounds") {
  checkpoint_pacer pacer;
  CHECK(pacer.is_due({pace::records, 4 * pace::records}));
  CHECK_FALSE(pacer.is_due({pace::records, 5 * pace::records}));
  CHECK(pacer.is_due({pace::most_records, 100 * pace::most_records, true}));
  pacer.applied_batch(pace::bytes);
  CHECK(pacer.is_due({.sweeping = true}));
}

TEST_CASE("a checkpoint of scattered changes waits for as long as they pour in") {
  curfew::checkpoint_pacer pacer;
  for (const std::size_t changed : {60'000, 120'000, 121'000}) {
    pacer.delay_passed({changed, 1'000'000});
    CHECK(pacer.is_due({changed, 1'000'000}) == (changed == 121'000));
  }
}
