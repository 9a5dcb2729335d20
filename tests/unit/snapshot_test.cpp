#include "store/backup/snapshot.hpp"
#include "store/io/failure.hpp"
#include "store/ledger/ledger.hpp"
#include "tests/unit/scratch.hpp"

using namespace curfew;
using testing::scratch;

namespace {

/// Enough to take several frames.
constexpr int item_count = 2000;

std::vector<std::string> pieces_of(const std::filesystem::path& directory) {
  store::ledger source{std::make_shared<store::checkpoint>(directory)};
  items_written written;
  for (int i = 0; i < item_count; ++i)
    written.items.push_back({.id = std::to_string(i), .text = std::string(400, 'x')});
  source.apply({7, {}, {{{}, written}, {{}, decision_made{{"txn"}}}}});
  source.base()->write(*source.begin_checkpoint());
  store::snapshot_source stream{source.base()};
  std::vector<std::string> pieces;
  while (auto piece = stream.next())
    pieces.push_back(std::move(*piece));
  return pieces;
}

log_index restore(const std::vector<std::string>& pieces, const std::filesystem::path& directory) {
  store::snapshot_sink sink{directory};
  for (const std::string_view piece : pieces)
    for (std::size_t start = 0; start < piece.size(); start += 4099)
      sink.feed(piece.substr(start, 4099));
  return sink.finish().applied;
}

} // namespace

TEST_CASE("a snapshot carries every table") {
  const scratch home;
  CHECK(restore(pieces_of(home / "from"), home / "to") == 7);
  const store::checkpoint copy{home / "to"};
  int items = 0;
  copy.read().each<v1::item>(&store::tables::items, [&](const v1::item&) { ++items; });
  CHECK(items == item_count);
  CHECK(copy.read().find<decision>(&store::tables::decisions, "txn"));
}

TEST_CASE("a snapshot with a frame missing or a bit changed is refused") {
  const scratch home;
  const auto pieces = pieces_of(home / "from");
  REQUIRE(pieces.size() > 4);
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    auto shorter = pieces;
    shorter.erase(shorter.begin() + static_cast<std::ptrdiff_t>(i));
    CHECK_THROWS_AS(restore(shorter, home / "to"), store::failure);
    auto changed = pieces;
    changed[i][changed[i].size() / 2] ^= 1;
    CHECK_THROWS_AS(restore(changed, home / "to"), store::failure);
  }
}
