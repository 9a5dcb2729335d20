#include "tests/unit/books.hpp"

#include <random>

using namespace curfew;
using namespace curfew::store;
using testing::books;
using testing::id_of;

namespace {

/// What the ledger should say of one session.
struct modelled {
  std::string agent;
  bool ended = false;
  std::vector<std::string> items;
};

void compare(const books& real, const std::vector<modelled>& model) {
  std::vector<std::uint64_t> live_of_a;
  std::vector<std::uint64_t> ended;
  for (auto ordinal = model.size(); ordinal > 0; --ordinal) {
    const auto& expected = model[ordinal - 1];
    const auto found = real.durable->find({}, expected.agent, "n" + std::to_string(ordinal));
    REQUIRE(found);
    REQUIRE(found->end.has_value() == expected.ended);
    std::vector<std::string> items;
    while (items.size() < found->signals_written)
      for (const auto& signal : real.durable->signals(found->terms, items.size(), 3))
        items.push_back(signal.item);
    REQUIRE(items == expected.items);
    if (expected.ended)
      ended.push_back(ordinal);
    else if (expected.agent == "a")
      live_of_a.push_back(ordinal);
  }
  REQUIRE(real.all_pages({.agent_id = "a", .ended = false, .limit = 2}) == live_of_a);
  REQUIRE(real.all_pages({.user_id = "u", .live = false, .limit = 3}) == ended);
  REQUIRE(real.durable->sessions_in_quota({}, "a", "default") == live_of_a.size());
  REQUIRE(real.all_pages({.limit = 4}).size() == model.size());
  std::uint64_t seq = 0;
  const auto events = real.durable->events(0, 1000).value();
  for (const auto& event : events)
    REQUIRE(event.seq == ++seq);
  REQUIRE(seq == model.size() + ended.size());
}

} // namespace

TEST_CASE_FIXTURE(books, "reads are the same at every stage of a checkpoint") {
  std::mt19937 random{7};
  std::vector<modelled> model;
  std::shared_ptr<const changes> frozen;
  for (int step = 0; step < 300; ++step) {
    CAPTURE(step);
    const auto ordinal = model.empty() ? 0 : 1 + random() % model.size();
    if (ordinal == 0 || model[ordinal - 1].ended || step % 9 == 0) {
      model.push_back({random() % 2 == 0 ? "a" : "ab"});
      create(model.size(), model.back().agent);
    } else if (step % 7 == 0) {
      model[ordinal - 1].ended = true;
      log(ordinal, session_ended{});
    } else {
      const logged_signal signal{.type = "view", .item = std::to_string(step)};
      model[ordinal - 1].items.insert(model[ordinal - 1].items.end(), 2, signal.item);
      log(ordinal, signals_written{.signals = {signal, signal}});
    }
    if (step % 30 == 10)
      frozen = durable->begin_checkpoint();
    if (step % 30 == 17)
      durable->base()->write(*frozen);
    if (step % 30 == 24)
      durable->end_checkpoint();
    compare(*this, model);
  }
}

TEST_CASE_FIXTURE(books, "a checkpoint moves an ended session out of the live ones") {
  create(1, "a");
  create(2, "a");
  durable->write_checkpoint();
  log(1, session_ended{{.note = "bye"}});
  durable->write_checkpoint();
  reopen();
  CHECK(all_pages({.ended = false, .limit = 9}) == std::vector<std::uint64_t>{2});
  CHECK(durable->find(id_of(1)).value().end.value().note == "bye");
  CHECK(durable->sessions_in_quota({}, "a", "default") == 1);
  CHECK(durable->progress().applied == 3);
}

TEST_CASE_FIXTURE(books, "a list that finds little gives short pages and still finds all") {
  create(1, "rare");
  for (std::uint64_t ordinal = 2; ordinal <= ledger::list_effort + 5; ++ordinal)
    create(ordinal, "common");
  durable->write_checkpoint();
  const session_query query{.agent_id = "rare", .user_id = "u", .limit = 10};
  CHECK(durable->list(query).sessions.empty());
  CHECK(all_pages(query) == std::vector<std::uint64_t>{1});
}

TEST_CASE("a newer checkpoint is refused and left as it was") {
  const testing::scratch dir;
  { const checkpoint created{dir / "c"}; }
  {
    const lmdb::environment environment{dir / "c", lmdb::access::write};
    lmdb::transaction transaction{environment, lmdb::access::write};
    transaction.put(transaction.create_table("meta"), "version", keys::number(99));
    transaction.commit();
  }
  const auto before =
      testing::read_file(dir / "c/data.mdb") + testing::read_file(dir / "c/lock.mdb");
  CHECK_THROWS_WITH(checkpoint{dir / "c"}, doctest::Contains("checkpoint format version 99"));
  CHECK(testing::read_file(dir / "c/data.mdb") + testing::read_file(dir / "c/lock.mdb") == before);
}
