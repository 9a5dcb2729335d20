#include "app/adapters/sandbox/disk_limit.hpp"

#include <doctest/doctest.h>

namespace {

constexpr std::uint64_t mebibyte = 1U << 20U;

} // namespace

TEST_CASE("a sandbox that was stopped for its files may run commands, but not grow") {
  curfew::sandboxes::disk_limit disk{100 * mebibyte};
  disk.note(100 * mebibyte);
  CHECK_FALSE(disk.must_stop());
  disk.note(120 * mebibyte);
  CHECK(disk.must_stop());
  disk.note_stop(130 * mebibyte);
  CHECK((!disk.must_stop() && disk.takes_commands() && !disk.takes_files()));

  disk.note(110 * mebibyte);
  CHECK_FALSE(disk.must_stop());
  disk.note(120 * mebibyte);
  CHECK(disk.must_stop());
  disk.note_stop(120 * mebibyte);
  CHECK_FALSE(disk.takes_commands());

  disk.note(10 * mebibyte);
  CHECK((disk.takes_commands() && disk.takes_files()));
}

TEST_CASE("a sandbox is measured more often as it nears its limit, unless measuring is slow") {
  using namespace std::chrono_literals;
  curfew::sandboxes::disk_limit disk{10'240 * mebibyte};
  CHECK(disk.time_to_next() == 20'480ms);
  disk.note(10'200 * mebibyte);
  CHECK(disk.time_to_next() == 500ms);
  CHECK(disk.time_to_next(2s) == 10s);
}
