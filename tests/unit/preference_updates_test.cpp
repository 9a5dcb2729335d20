#include "store/state/encoding.hpp"
#include "tests/unit/books.hpp"

#include <random>
#include <utility>

using namespace curfew;

namespace {

/// The users after a random history. `turns` says after which records the ledger gets to learn.
std::vector<std::string> users_after_history(const std::function<bool(int)>& turns) {
  testing::books all;
  std::mt19937 random{5};
  const auto any_item = [&] { return std::to_string(random() % 400); };
  const auto any_user = [&] { return std::to_string(random() % 3); };
  const signal_type liked{std::chrono::hours{1}};
  const auto write_item = [&](const std::string& id) {
    v1::item item{.id = id, .embedding = std::vector<float>(8)};
    std::ranges::generate(item.embedding, [&] { return static_cast<float>(random() % 9) - 4; });
    all.log(0, items_written{{item}});
  };
  for (int id = 0; id < 400; ++id)
    write_item(std::to_string(id));
  all.durable->write_checkpoint();
  for (int step = 1; step <= 200; ++step) {
    all.now.wall += std::chrono::minutes{1};
    if (const auto choice = random() % 5; choice == 0) {
      signals_written written{all.now};
      for (int i = 0; i < 500; ++i)
        written.signals.push_back({"like", any_item(), 1, {}, {}, liked});
      all.create(step, "agent", any_user());
      all.log(step, written);
      all.log(step, session_ended{{.at = all.now.wall}});
    } else if (choice == 1) {
      all.log(0, signals_recorded{{{"like", any_item(), 1, any_user(), all.now.wall, liked}}});
    } else if (choice == 2) {
      all.log(0, item_deleted{any_item()});
    } else {
      write_item(any_item());
    }
    while (all.durable->owes_updates() && turns(step))
      all.durable->learn_some(std::to_string(step % 3));
  }
  all.durable->write_checkpoint();
  std::vector<std::string> users;
  for (const auto* id : {"0", "1", "2"}) {
    REQUIRE(all.durable->find_user({{}, id}).preference.updates > 10);
    users.push_back(store::encode(all.durable->find_user({{}, id})));
  }
  return users;
}

} // namespace

TEST_CASE("a preference is the same however late its updates are learned") {
  const auto at_once = users_after_history([](int) { return true; });
  CHECK(users_after_history([](int) { return false; }) == at_once);
  int last = 0;
  CHECK(users_after_history([&](int step) {
          return std::exchange(last, step) != step && step % 7 == 0;
        }) == at_once);
}

TEST_CASE_FIXTURE(testing::books, "a session's latest signals are read once") {
  create(1, "agent");
  store::latest_signals known;
  for (int round = 0; round < 12; ++round) {
    signals_written written;
    for (int i = 0; i < (round == 9 ? 1500 : 150); ++i)
      written.signals.push_back({.type = "view", .item = std::to_string(round * 10'000 + i)});
    log(1, written);
    if (round % 2 == 0)
      durable->write_checkpoint();
    const auto session = durable->find(testing::id_of(1)).value();
    known = durable->latest_signals_of(session, known);
    const auto item = &store::stored_signal::item;
    REQUIRE(std::ranges::equal(known.signals, durable->latest_signals_of(session).signals, {}, item,
                               item));
    REQUIRE(known.signals.back().item == written.signals.back().item);
    REQUIRE(known.signals.size() == std::min<std::size_t>(session.signals_written, 1000));
  }
}
