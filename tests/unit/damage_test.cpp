// Whatever happens to the checkpoint's file, a read gives what was written or reports damage.

#include "store/backup/verify.hpp"
#include "store/io/failure.hpp"
#include "tests/unit/scratch.hpp"

#include <fstream>
#include <random>

using namespace curfew;

namespace {

struct damaged_file {
  static constexpr int count = 300;
  static constexpr std::size_t page = 4096;

  /// Twice, so that the file also holds pages that are sound but out of date.
  damaged_file() {
    store::checkpoint filled{home / "checkpoint"};
    for (const bool commit : {false, true}) {
      store::changes next;
      for (int i = 0; i < count; ++i)
        next.decisions[name(i)] = {decision{name(i), commit}};
      filled.write(next);
    }
    // A torn header of the latest transaction falls back to the one before, by design.
    filled.write({});
    sound = testing::read_file(home / "checkpoint/data.mdb");
  }

  static std::string name(int number) { return std::to_string(number) + std::string(30, 'x'); }

  /// Returns how many rows could be read, by key and by walking.
  std::pair<int, int> read_with(const std::string& bytes) const {
    std::ofstream{home / "checkpoint/data.mdb", std::ios::binary} << bytes;
    const auto report = std::make_shared<store::damage_report>();
    int found = 0;
    int walked = 0;
    try {
      const store::checkpoint stored{home / "checkpoint", store::lmdb::access::read, report};
      for (int i = 0; i < count; ++i)
        try {
          const auto made = stored.read().find<decision>(&store::tables::decisions, name(i));
          REQUIRE((made && made->commit && made->txn_id == name(i)));
          ++found;
        } catch (const store::damage&) {
        }
      report->clear();
      for (auto rows = stored.walk("decisions"); rows.step([&](auto, auto) { ++walked; });) {
      }
    } catch (const store::failure& error) {
      return {found, walked}; // It could not be opened.
    }
    REQUIRE((report->any() || (found == count && walked == count)));
    return {found, walked};
  }

  testing::scratch home;
  std::string sound;
};

} // namespace

TEST_CASE_FIXTURE(damaged_file, "no flipped bit gives a wrong row or makes one seem absent") {
  REQUIRE(read_with(sound) == std::pair{count, count});
  std::mt19937 random{1};
  int noticed = 0;
  for (int round = 0; round < 1500; ++round) {
    // Half of them in the headers and offsets at the start of a page.
    const auto offset = 2 * page + random() % (sound.size() / page - 2) * page +
                        random() % (round % 2 == 0 ? page : 48);
    auto bytes = sound;
    bytes[offset] = static_cast<char>(bytes[offset] ^ (1U << random() % 8));
    INFO("at offset " << offset);
    noticed += read_with(bytes).first < count ? 1 : 0;
  }
  CHECK(noticed > 100);
}

TEST_CASE_FIXTURE(damaged_file, "nor does a page that is zeroed, garbled, misplaced or cut off") {
  const auto pages = sound.size() / page;
  std::mt19937 random{1};
  for (std::size_t at = 2; at < pages; ++at) {
    INFO("page " << at);
    std::string garbage(page, '\0');
    read_with(std::string{sound}.replace(at * page, page, garbage));
    std::ranges::generate(garbage, [&] { return static_cast<char>(random()); });
    read_with(std::string{sound}.replace(at * page, page, garbage));
    read_with(std::string{sound}.replace(at * page, page, sound, random() % pages * page, page));
    read_with(sound.substr(0, at * page));
  }
}

TEST_CASE_FIXTURE(damaged_file, "a walk goes on past damage, and loses no more than its page") {
  for (const std::size_t within : {0, 20}) {
    auto bytes = sound;
    // Every copy of its key, in the table and in the checksums, and of the name in its value.
    for (auto at = bytes.find("123x"); at != std::string::npos; at = bytes.find("123x", at + 1))
      bytes[at + within] = within == 0 ? '9' : 'y';
    std::ofstream{home / "checkpoint/data.mdb", std::ios::binary} << bytes;
    const auto found = store::verify_data_directory(home / "");
    CHECK(found.damage.front().find("of the table \"decisions\"") != std::string::npos);
    CHECK(found.rows >= count - 50);
  }
}
