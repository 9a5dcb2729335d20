// The HTTP thread's way in: it lends itself to idle actors, and flushes what they have committed.

#include "tests/actors/rig.hpp"

using namespace curfew;
using testing::one_signal;
using testing::rig;

namespace {

constexpr bool lent = true;

std::uint64_t total_in(const rig::answer& written) {
  return get<v1::signal_total>(written->value()).signals_written;
}

} // namespace

TEST_CASE_FIXTURE(rig, "an idle actor serves a request on the thread that is lent to it") {
  const auto id = create();
  CHECK(post(v1::get_session{id}, lent)->has_value());
  CHECK_FALSE(post(v1::get_session{id})->has_value());
}

TEST_CASE_FIXTURE(rig, "a lent thread does not overtake what is in the mailbox") {
  const auto id = create();
  const auto first = post(one_signal(id));
  const auto second = post(one_signal(id), lent);
  stage.run();
  CHECK(total_in(first) == 1);
  CHECK(total_in(second) == 2);
}

TEST_CASE_FIXTURE(rig, "the writes of one pass wait for its flush and share a sync") {
  const std::array sessions{create(), create(), create()};
  const auto syncs = metric("curfew_wal_batch_records_count");
  std::vector<answer> written;
  for (const auto& id : sessions) {
    written.push_back(post(one_signal(id), lent));
    stage.run();
  }
  CHECK(ask(v1::get_status{}).wal_depth == 3);
  CHECK_FALSE(written.front()->has_value());
  stage.front().flush();
  stage.run();
  CHECK(std::ranges::all_of(written, [](const auto& one) { return total_in(one) == 1; }));
  CHECK(metric("curfew_wal_batch_records_count") == syncs + 1);
}

TEST_CASE_FIXTURE(rig, "a commit from elsewhere takes the gathered ones along, in order") {
  const auto id = create();
  const auto gathered = post(one_signal(id), lent);
  CHECK(ask(v1::close_session{id}).signals_written == 1);
  CHECK(total_in(gathered) == 1);
  stage.crash({});
  CHECK(ask(v1::list_signals{id}).signals.size() == 1);
}

TEST_CASE_FIXTURE(rig, "a thread lent to an actor that is dying loses no request") {
  const auto id = create();
  caf::anon_send_exit(actor_of(id), caf::exit_reason::kill);
  const auto written = post(one_signal(id), lent);
  stage.front().flush();
  stage.run();
  CHECK(total_in(written) == 1);
}

TEST_CASE("a long pass does not keep its writes from the log until they meet backpressure") {
  rig test{"wal.backpressure_depth = 16"};
  const auto id = test.create();
  std::vector<rig::answer> written;
  for (int i = 0; i < 100; ++i) {
    written.push_back(test.post(one_signal(id), lent));
    test.stage.run();
  }
  CHECK(total_in(written.back()) == 100);
}
