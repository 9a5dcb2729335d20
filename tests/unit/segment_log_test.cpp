#include "store/log/segment_log.hpp"
#include "tests/unit/scratch.hpp"

#include <fmt/format.h>

using namespace curfew;
using namespace curfew::store;
using doctest::Contains;
using testing::read_file;
using testing::write_file;

namespace {

constexpr std::size_t frame_size = frame_header_size + 7;
/// Holds three batches and the seal.
constexpr std::size_t segment_size = segment_header_size + 3 * frame_size + frame_header_size;

using indexes = std::vector<log_index>;

struct log_directory {
  indexes open(log_index checkpointed = 0) {
    indexes read;
    opened.emplace(dir / "log", segment_size);
    repairs = opened->recover(checkpointed, [&](log_index index, std::string_view batch) {
      CHECK(batch == fmt::format("batch {}", index));
      read.push_back(index);
    });
    return read;
  }

  void append(log_index first, log_index last) {
    for (auto index = first; index <= last; ++index)
      REQUIRE_FALSE(opened->append(index, fmt::format("batch {}", index)));
  }

  [[nodiscard]] std::filesystem::path segment(log_index first) const {
    return dir / fmt::format("log/{:020}.log", first);
  }

  void flip(log_index first, std::size_t offset) const {
    auto bytes = read_file(segment(first));
    bytes.at(offset) ^= 0x40;
    write_file(segment(first), bytes);
  }

  testing::scratch dir;
  std::optional<segment_log> opened;
  std::optional<std::string> repairs;
};

constexpr std::size_t offset_of(std::size_t frames_before) {
  return segment_header_size + frames_before * frame_size;
}

} // namespace

TEST_CASE_FIXTURE(log_directory, "the log returns the batches after the checkpoint in order") {
  CHECK(open().empty());
  append(1, 7);
  CHECK(open() == indexes{1, 2, 3, 4, 5, 6, 7});
  CHECK_FALSE(repairs);
  append(8, 8);
  CHECK(open(5) == indexes{6, 7, 8});
}

TEST_CASE_FIXTURE(log_directory, "a segment goes only once all of it is checkpointed") {
  open();
  append(1, 7);
  opened->release(5);
  opened->release(5); // Which waits for the files to go.
  CHECK_FALSE(exists(segment(1)));
  CHECK(exists(segment(4)));
  opened->release(7);
  CHECK(open(7).empty());
  CHECK_FALSE(exists(segment(4)));
  append(8, 8);
  CHECK(open(7) == indexes{8});
}

TEST_CASE_FIXTURE(log_directory, "a batch larger than a segment gets a segment of its own") {
  open();
  const std::string large(10 * segment_size, 'x');
  REQUIRE_FALSE(opened->append(1, large));
  REQUIRE_FALSE(opened->append(2, large));
  int found = 0;
  segment_log{dir / "log"}.recover(0, [&](log_index, auto batch) { found += batch == large; });
  CHECK(found == 2);
}

TEST_CASE_FIXTURE(log_directory,
                  "a batch that was never synced is dropped, wherever it is garbled") {
  open();
  append(1, 2);
  const auto durable = read_file(dir / "log/durable");
  append(3, 3);
  const auto whole = read_file(segment(1));
  for (auto offset = offset_of(2); offset < offset_of(3); ++offset) {
    CAPTURE(offset);
    remove(segment(4));
    write_file(segment(1), whole);
    write_file(dir / "log/durable", durable);
    flip(1, offset);
    CHECK(open() == indexes{1, 2});
    CHECK(repairs.value().c_str() == Contains("dropped a torn batch"));
    append(3, 4);
    CHECK(open() == indexes{1, 2, 3, 4});
  }
}

TEST_CASE_FIXTURE(log_directory, "a last batch that was synced is never taken for a torn one") {
  open();
  append(1, 3);
  const auto whole = read_file(segment(1));
  for (auto offset = offset_of(2); offset < offset_of(3); ++offset) {
    CAPTURE(offset);
    flip(1, offset);
    CHECK_THROWS_WITH(open(), Contains("was durable up to batch 3"));
    write_file(segment(1), whole.substr(0, offset));
    CHECK_THROWS_WITH(open(), Contains("was durable up to batch 3"));
    resize_file(segment(1), whole.size());
    CHECK_THROWS_WITH(open(), Contains("was durable up to batch 3"));
    write_file(segment(1), whole);
  }
  CHECK(open() == indexes{1, 2, 3});
}

TEST_CASE_FIXTURE(log_directory, "nor is it if the file that says so is damaged or missing") {
  open();
  append(1, 3);
  write_file(dir / "log/durable", std::string(24, '\0'));
  CHECK_THROWS_WITH(open(), Contains("durable is damaged"));
  remove(dir / "log/durable");
  CHECK_THROWS_WITH(open(), Contains("durable is missing"));
}

TEST_CASE_FIXTURE(log_directory, "a copy of a log counts as restored until it has taken a batch") {
  open();
  append(1, 1);
  open();
  CHECK_FALSE(opened->may_be_restored());
  rename(dir / "log", dir / "original");
  copy(dir / "original", dir / "log");
  for (int start = 0; start < 2; ++start) {
    open();
    CHECK(opened->may_be_restored());
  }
  append(2, 2);
  open();
  CHECK_FALSE(opened->may_be_restored());
}

TEST_CASE_FIXTURE(log_directory,
                  "a salvage goes up to the first damage that the checkpoint lacks") {
  open();
  append(1, 7);
  flip(1, offset_of(1));
  flip(4, offset_of(2));
  const auto salvaged = [&](log_index checkpointed) {
    indexes read;
    segment_log::salvage(dir / "log", checkpointed,
                         [&](auto index, auto) { read.push_back(index); });
    return read;
  };
  CHECK(salvaged(0) == indexes{1});
  CHECK(salvaged(2) == indexes{3, 4, 5});
  CHECK(salvaged(6) == indexes{7});
}

TEST_CASE_FIXTURE(log_directory, "damage before the last batch names the file and the offset") {
  open();
  append(1, 6);
  for (const log_index first : {1, 4})
    for (auto offset = offset_of(0); offset < offset_of(first == 1 ? 3 : 2); ++offset) {
      flip(first, offset);
      const auto damaged = read_file(segment(first));
      const auto message = fmt::format("{} is damaged at offset {}:", segment(first).string(),
                                       offset_of((offset - segment_header_size) / frame_size));
      CHECK_THROWS_WITH(open(), Contains(message.c_str()));
      CHECK(read_file(segment(first)) == damaged);
      flip(first, offset);
    }
}

TEST_CASE_FIXTURE(log_directory, "a missing segment is never taken for the end of the log") {
  open();
  append(1, 7);
  for (const log_index first : {1, 4, 7}) {
    rename(segment(first), dir / "aside");
    CHECK_THROWS_WITH(open(), Contains(first == 1 ? "lacks the segment" : "is damaged"));
    rename(dir / "aside", segment(first));
  }
  remove_all(dir / "log");
  CHECK_THROWS_WITH(open(7), Contains("lacks the segment with batch 8"));
}

TEST_CASE_FIXTURE(log_directory, "a lost tail that the checkpoint covers is no loss") {
  open();
  append(1, 3);
  resize_file(segment(1), offset_of(1));
  CHECK(open(3).empty());
  append(4, 4);
  CHECK(open(3) == indexes{4});
}

TEST_CASE_FIXTURE(log_directory, "a frame inside a caller's text does not pass for one") {
  open();
  append(1, 1);
  const auto durable = read_file(dir / "log/durable");
  REQUIRE_FALSE(opened->append(2, "x" + encode(frame{9, "batch 9"}, 0)));
  write_file(dir / "log/durable", durable);
  flip(1, offset_of(1));
  CHECK(open() == indexes{1});
}

TEST_CASE_FIXTURE(log_directory, "a newer log is refused") {
  open();
  flip(1, 8);
  CHECK_THROWS_WITH(open(), Contains("log format version 67"));
}
