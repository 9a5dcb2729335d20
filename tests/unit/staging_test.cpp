// Checkpoints that are cut short between their steps.

#include "store/checkpoint/merge.hpp"
#include "tests/unit/books.hpp"

using namespace curfew;
using namespace curfew::store;
using testing::id_of;

namespace {

constexpr std::uint64_t crowd = 2000;

/// An earlier checkpoint has the first half of the sessions. Of all, every third has since ended
/// and every other written a signal.
struct half_saved : testing::books {
  half_saved() {
    for (std::uint64_t ordinal = 1; ordinal <= crowd; ++ordinal) {
      now.service += std::chrono::seconds{1};
      log(ordinal, session_created{{.id = id_of(ordinal),
                                    .ordinal = ordinal,
                                    .agent_id = std::to_string(ordinal % 7),
                                    .user_id = std::string{"u"},
                                    .nonce = std::to_string(ordinal),
                                    .limits = {.idle_timeout = std::chrono::hours{1}},
                                    .created = now},
                                   {{"box", std::to_string(ordinal)}}});
      if (ordinal == crowd / 2)
        durable->write_checkpoint();
    }
    for (std::uint64_t ordinal = 1; ordinal <= crowd; ++ordinal) {
      if (ordinal % 2 == 0)
        log(ordinal, signals_written{now, {{.type = "view", .item = "x"}}});
      if (ordinal % 5 == 0)
        log(ordinal, resource_detached{{"box", std::to_string(ordinal)}});
      if (ordinal % 3 == 0)
        log(ordinal, session_ended{});
    }
    next = durable->begin_checkpoint();
  }

  void change_files(const std::function<void(const lmdb::environment&, const tables&)>& work) {
    reopen([&] {
      const lmdb::environment environment{dir / "checkpoint", lmdb::access::write};
      work(environment, prepare_tables(environment));
    });
  }

  /// All that reads can tell.
  [[nodiscard]] std::vector<std::uint64_t> answers() const {
    auto all = due_at({wall_time::max(), service_time::max()});
    for (const bool live : {true, false})
      std::ranges::copy(all_pages({.live = live, .ended = !live, .limit = 500}),
                        std::back_inserter(all));
    for (std::uint64_t ordinal = 1; ordinal <= crowd; ++ordinal) {
      const auto agent = std::to_string(ordinal % 7);
      const auto found = durable->find({}, agent, std::to_string(ordinal)).value();
      all.insert(all.end(), {durable->signals(found.terms, 0, 9).size(),
                             durable->sessions_in_quota({}, agent, ""),
                             durable->is_owned({"box", std::to_string(ordinal)}) ? 1U : 0U});
    }
    all.insert(all.end(), {durable->census().timed, durable->events(0, 2 * crowd).value().size(),
                           durable->find_user({{}, "u"}).seen.bytes.size()});
    return all;
  }

  std::shared_ptr<const changes> next;
};

} // namespace

TEST_CASE_FIXTURE(half_saved, "staged changes count in full, however much of them was merged") {
  const auto expected = answers();
  std::uint64_t share = 0;
  SUBCASE("none") {}
  SUBCASE("some") {
    share = crowd / 3;
  }
  SUBCASE("all") {
    share = next->sessions.size();
  }
  change_files([&](const auto& environment, const auto& in) {
    REQUIRE(update{environment, in, std::chrono::hours{1}}.write(*next));
    changes part;
    std::copy_n(next->sessions.begin(), share, std::inserter(part.sessions, part.sessions.end()));
    stepped_write out{environment, in, std::chrono::hours{1}};
    merge(part, out);
    out.commit();
  });
  CHECK_FALSE(durable->is_checkpointed());
  CHECK(answers() == expected);
  durable->write_checkpoint();
  reopen();
  CHECK(durable->is_checkpointed());
  CHECK(answers() == expected);
}

TEST_CASE_FIXTURE(half_saved,
                  "rows that were staged for a position that was never reached are void") {
  change_files([&](const auto& environment, const auto& in) {
    const auto before = transaction{environment, lmdb::access::read};
    REQUIRE(update{environment, in, std::chrono::hours{1}}.write(*next));
    transaction back{environment, lmdb::access::write};
    back.put(in.meta, progress_key, before.get(in.meta, progress_key).value());
    back.commit();
  });
  CHECK(durable->is_checkpointed());
  CHECK(all_pages({.limit = 500}).size() == crowd / 2);
}

TEST_CASE_FIXTURE(half_saved, "the session indexes can be built again from the sessions") {
  const auto expected = answers();
  durable->write_checkpoint();
  change_files([&](const auto& environment, const auto& in) {
    transaction writing{environment, lmdb::access::write};
    writing.erase(in.meta, census_key);
    writing.clear(in.service_schedule);
    writing.put(in.wall_schedule, keys::slot({{}, 1}), keys::id(id_of(3)));
    writing.commit();
  });
  CHECK(answers() == expected);
}

TEST_CASE_FIXTURE(half_saved, "a checkpoint can be written again after a failure in its merge") {
  const auto expected = answers();
  change_files([&](const auto& environment, const auto& in) {
    REQUIRE(update{environment, in, std::chrono::hours{1}}.write(*next));
  });
  durable->base()->write(*next);
  reopen();
  CHECK(durable->is_checkpointed());
  CHECK(answers() == expected);
}
