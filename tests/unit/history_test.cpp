#include "app/adapters/egress/tally.hpp"
#include "store/state/encoding.hpp"
#include "tests/unit/books.hpp"
#include "tests/unit/golden.hpp"

using namespace curfew;
using namespace std::chrono_literals;
using testing::id_of;

namespace {

struct sandbox_books : testing::books {
  sandbox_books() {
    log(1, session_created{{.id = id_of(1),
                            .ordinal = 1,
                            .agent_id = "a",
                            .sandbox = sandbox_terms{.spec = {.network = "none"}}}});
  }

  void measure(const char* run, duration cpu) {
    now.wall += 2s;
    log(0, sandbox_observed{id_of(1), {resource_use{run, cpu}}});
  }

  [[nodiscard]] double cpu_seconds() const {
    store::usage_report report{{}, now.wall};
    CHECK_FALSE(durable->report_usage({}, "", report));
    return report.finish().usage.at(0).cpu_seconds;
  }

  [[nodiscard]] std::size_t rows_of_history() const {
    std::size_t rows = 0;
    durable->base()->read().each_row("history", "", [&](auto, auto) { return ++rows > 0; });
    return rows;
  }
};

} // namespace

TEST_CASE("a page of one type reads no entry of another, and a purge leaves no row") {
  sandbox_books kept;
  for (int count = 0; count < 5000; ++count)
    kept.log(0, history_noted{id_of(1), principal{}.did("egress", "connect")});
  kept.log(1, command_started{{.id = {{1}}, .kind = command_kind::kept, .digest = "d"}});
  kept.measure("first", 1s);
  kept.log(1, session_ended{});
  kept.durable->write_checkpoint();
  kept.reopen();

  const auto& reads = kept.durable->base()->counts()->reads;
  const auto before = reads.load();
  CHECK(kept.durable->history(id_of(1), {.type = "command"}).entries.size() == 1);
  CHECK(kept.durable->history(id_of(1), {.limit = 10, .cursor = "4000"}).next == 4010);
  CHECK(reads.load() - before < 100);

  CHECK(kept.rows_of_history() > 5000);
  for (int turns = 0; turns < 10; ++turns)
    kept.durable->base()->purge({record_type::session, 1h, std::string{store::keys::id(id_of(1))}});
  CHECK(kept.rows_of_history() == 0);
  CHECK(kept.cpu_seconds() == 1);
}

TEST_CASE("an exit code that comes late takes the place of a loss, and never of another") {
  sandbox_books kept;
  const operation_id id{{1}};
  kept.log(1, command_started{{.id = id, .kind = command_kind::kept, .digest = "d"}});
  kept.log(1, command_ended{id, {}, causes::unknown("its stream has ended")});
  kept.log(1, command_ended{id, 3});
  kept.log(1, command_ended{id, 4});
  const auto entry = kept.durable->find_command(id_of(1), id).value().entry;
  CHECK(entry.exit_code == 3);
  CHECK_FALSE((entry.cause || entry.detail));
}

TEST_CASE("a reading of CPU that is repeated, late or of a new run counts once") {
  sandbox_books kept;
  for (const auto cpu : {3s, 3s, 5s, 4s})
    kept.measure("first", cpu);
  kept.durable->write_checkpoint();
  kept.reopen();
  kept.measure("first", 6s);
  kept.measure("second", 7s);
  CHECK(kept.cpu_seconds() == 13);
}

TEST_CASE("once usage is balanced, a sandbox whose end was lost accrues no more") {
  sandbox_books kept;
  kept.durable->write_checkpoint();
  const store::usage_row lost{.account = {.agent_id = "b"}, .rate_change = {.sandbox_seconds = 1}};
  kept.durable->base()->restore(
      {{"usage", store::keys::usage(lost.account, lost.hour), store::encode(lost)}});
  kept.reopen();
  kept.durable->balance_usage();
  store::usage_report report{{}, kept.now.wall + 100s};
  CHECK_FALSE(kept.durable->report_usage({}, "", report));
  CHECK(report.finish().usage.at(0).sandbox_seconds == 100);
}

TEST_CASE("an hour's flood of connections is counted whole in few entries") {
  egress::tally flooded;
  std::vector<v1::history_entry> entries;
  std::uint64_t made = 0;
  for (duration now = 1h; now < 2h; now += 10ms) {
    const v1::history_entry next{.host = std::to_string(++made), .allowed = made == 300'001};
    if (const auto single = flooded.note(next, now))
      entries.push_back(*single);
    std::ranges::copy(flooded.take_sums(now), std::back_inserter(entries));
  }
  std::ranges::copy(flooded.take_sums(duration::max()), std::back_inserter(entries));
  for (const auto& entry : entries)
    made -= entry.count.value();
  CHECK(made == 0);
  CHECK(entries.size() < 4200);
  CHECK(std::ranges::count(entries, "300001", &v1::history_entry::host) == 1);
}

// As in golden_bytes_test.cpp, never edit an expected value.

TEST_CASE("history and usage keep their bytes") {
  using testing::check_message;
  const v1::instant then{1ms};
  const v1::history_entry entry{then, "t", "a", "w", "r", "g", {{"c"}}, true, "u", "p", 1,
                                2ms,  "c", "d", "f", "o", "h", 3,       true, "y", 4,   "s"};
  check_message(v1::history_page{{entry}, "c"});
  check_message(v1::list_history{"s", "t", 1, "c"});
  check_message(v1::sample_page{{{then, 1, 2, 3}}, "c"});
  check_message(v1::list_samples{"s", then, then, 1, "c"});
  check_message(v1::usage_page{{{"t", "a", "p", "d", 1, 2, 3, 4, 5, 6, 7, 8}}, then, then, "c"});
  check_message(v1::get_usage{then, then, "t", "b", 1, "c"});
  check_message(v1::cancel_exec{"s", "n"});
  check_message(v1::exec{.nonce = "n"}, "::nonce");
  check_message(v1::list_sessions{.order = "o"}, "::order");
  check_message(v1::summary{.cause = "c", .detail = "d"}, "::cause");
  check_message(v1::problem{.cause = "c"}, "::cause");
  check_message(v1::status{.caller = v1::identity{"r", "t", "a", "k", "n"}}, "::caller");

  const open_command command{{{1}}, command_kind::process, "d", 2, "u", 3};
  const death_cause death{"c", "d"};
  const resource_use use{"r", 1us, 2, 3, 4};
  const auto logged = testing::pinned(
      "log::history",
      store::encode(
          batch{.records = {{{}, command_started{command, "s", true}, {}, principal{"n", "r", "a"}},
                            {{}, command_ended{{{1}}, 2, death, 3ms, "u", "p"}},
                            {{}, history_noted{{{1}}, entry}},
                            {{}, sandbox_observed{{{1}}, {use, 5us, 6, {entry}}}},
                            {{}, sandbox_changed{sandbox_step::died}},
                            {{}, webhook_advanced{"n", 1}}}}));
  CHECK(store::encode(store::decode_batch(0, logged)) == logged);
  const store::usage_amounts amounts{1, 2, 3, 4, 5, 6, 7, 8};
  testing::pinned("checkpoint::history",
                  store::encode(session_state{.end = ending{.number = 1},
                                              .sleep = sleep_state{.death = death},
                                              .commands = {command}}) +
                      store::encode(store::progress{.last_entry = 1, .webhooks = {{"n", 2}}}) +
                      store::encode(snapshot_record{.agent_id = "a"}) +
                      store::encode(store::stored_entry{entry, "s"}) +
                      store::encode(store::command_pointer{1, "d"}) +
                      store::encode(store::stored_sample{wall_time{1us}, use, 2us}) +
                      store::encode(store::usage_row{
                          {tenant_id{"t"}, "a", "p"}, store::usage_hour{1h}, amounts, amounts}) +
                      store::keys::entry({{1}}, "file", 2) + store::keys::command({{1}}, {{2}}) +
                      store::keys::latest_reading({{1}}) + store::keys::samples({{1}}) +
                      store::keys::usage({tenant_id{"t"}, "a", "p"}, store::usage_hour{1h}));
}
