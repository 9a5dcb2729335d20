#include "store/checkpoint/keys.hpp"
#include "store/ledger/ledger.hpp"
#include "tests/unit/scratch.hpp"

using namespace curfew;
using namespace curfew::store;
using namespace std::chrono_literals;

namespace {

horizons up_to(duration time) {
  return {{time, time, time, time}};
}

struct indexed {
  purged decide(const std::string& prefix, int count, duration expires,
                const std::optional<horizons>& past = {}) {
    changes next;
    for (int i = 0; i < count; ++i) {
      const auto txn_id = prefix + std::to_string(i);
      next.decisions[txn_id] = {decision{txn_id, true, wall_time{expires}}};
    }
    return base->write(next, past);
  }

  void hold(std::optional<duration> deadline) {
    changes next;
    auto& change = next.leases[keys::lease({{}, "n", "k"})];
    if (deadline)
      change.value = lease{.name = {{}, "n", "k"}, .deadline = service_time{*deadline}};
    base->write(next);
  }

  [[nodiscard]] std::vector<expiry_entry> overdue(record_type type, duration now) const {
    return base->read().overdue({type}, up_to(now), 100);
  }

  void reopen(duration bucket) {
    base.reset();
    base = std::make_shared<checkpoint>(dir / "c", bucket);
  }

  testing::scratch dir;
  std::shared_ptr<checkpoint> base = std::make_shared<checkpoint>(dir / "c", 1h);
};

} // namespace

TEST_CASE_FIXTURE(indexed, "a page comes from one bucket and only once that is wholly past") {
  decide("early", 2, 10min);
  decide("late", 3, 70min);
  CHECK(overdue(record_type::decision, 1h - 1us).empty());
  const auto first = overdue(record_type::decision, 2h);
  CHECK(first.size() == 2);
  CHECK(base->read().overdue(first.back(), up_to(2h), 100).size() == 3);
  CHECK(base->read().backlog(up_to(1h)).of(record_type::decision) == 2);
}

TEST_CASE_FIXTURE(indexed, "an entry whose lease was renewed or is missing is dropped by itself") {
  for (const auto renewed : {std::optional<duration>{5h}, std::optional<duration>{}}) {
    reopen(1h);
    hold(10min);
    // With another bucket width, the old entry is not found when the record changes.
    reopen(1min);
    hold(renewed);
    const auto result = base->purge(overdue(record_type::lease, 1h).at(0));
    CHECK(result.leases.empty());
    CHECK(result.entries_deleted.at(cleared_by::maintenance) == 1);
    CHECK(overdue(record_type::lease, 1h).empty());
    CHECK(
        base->read().find<lease>(&store::tables::leases, keys::lease({{}, "n", "k"})).has_value() ==
        renewed.has_value());
  }
}

TEST_CASE_FIXTURE(indexed, "a checkpoint purges in proportion to what it adds") {
  decide("old", 1000, 10min);
  CHECK(decide("none", 0, 5h, up_to(1h)).decisions.empty());
  CHECK(decide("new", 10, 5h, up_to(1h)).decisions.size() == 20);
}

TEST_CASE_FIXTURE(indexed, "purging sessions and events leaves nothing of them in any table") {
  ledger durable{base};
  const session_id id{{1}};
  const logged_signal signal{.type = "view", .annotation = std::string(40'000, 'x')};
  durable.apply({1,
                 {wall_time{1min}},
                 {{id, session_created{{id, 1, "a", "u", "p", "nonce"}}},
                  {id, signals_written{.signals = std::vector(1100, signal)}},
                  {id, session_ended{{.at = wall_time{1min}}}}}});
  base->write(*durable.begin_checkpoint());
  durable.end_checkpoint();
  int turns = 0;
  for (const auto type : record_types)
    for (; !overdue(type, 1h).empty(); ++turns)
      base->purge(overdue(type, 1h).front());
  CHECK(turns == 3);
  CHECK_FALSE(durable.events(0, 1));

  std::filesystem::copy(dir / "c", dir / "copy");
  const lmdb::environment environment{dir / "copy", lmdb::access::read};
  const lmdb::transaction transaction{environment, lmdb::access::read};
  for (const auto* table :
       {"live", "ended", "listings", "nonces", "signals", "events", "expiry", "buckets"})
    for (const auto& half : {std::string{table}, std::string{table} + ".checksums"}) {
      const lmdb::cursor rows{transaction, transaction.find_table(half.c_str()).value(), {}};
      CHECK_MESSAGE(!rows.current(), "something is left in " << half);
    }
}
