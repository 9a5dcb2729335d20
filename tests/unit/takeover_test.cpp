#include "app/daemon/cluster/health.hpp"
#include "app/daemon/cluster/log_trimmer.hpp"
#include "app/daemon/cluster/takeover.hpp"

#include <doctest/doctest.h>

using namespace curfew;
using namespace std::chrono_literals;

namespace {

struct watching_standby {
  using step = cluster::takeover::step;

  step at(duration now, bool lease_is_fresh = true) { return rule.next(seen, lease_is_fresh, now); }

  cluster::takeover rule{"here"};
  store::etcd::cluster_view seen{
      .leader = store::etcd::node_info{}, .holder = {{1, 6s, "there"}}, .raft_term = 2};
};

} // namespace

TEST_CASE("a leader has stopped answering before it is replaced, if its clock is a tenth slow") {
  CHECK(cluster::term_validity(3s) * 11 / 10 < cluster::takeover_wait(3s));
}

TEST_CASE_FIXTURE(watching_standby, "a standby challenges at any sign that the leader is gone") {
  CHECK(at(0s) == step::wait);
  CHECK(at(1s, /*lease_is_fresh=*/false) == step::challenge);
  ++seen.raft_term;
  CHECK(at(2s) == step::challenge);
  CHECK(at(3s) == step::wait);
  seen.leader.reset();
  CHECK(at(1h) == step::challenge);
}

TEST_CASE_FIXTURE(watching_standby, "only a challenge that has stood for long enough ends a term") {
  seen.challenged_at = 11;
  CHECK(at(0s) == step::wait);
  seen.challenged_at = 12; // The first was answered.
  CHECK(at(4s) == step::wait);
  ++seen.raft_term;
  CHECK(at(9s - 1us) == step::wait);
  CHECK(at(9s) == step::campaign);
  // Another standby was faster. After a restore of etcd, every revision may be the same as before.
  ++seen.holder.value().term_id;
  CHECK(at(10s) == step::wait);
}

TEST_CASE_FIXTURE(watching_standby,
                  "nobody waits for a leader that has resigned or was this node") {
  seen.leader.reset();
  seen.holder->lock_id = "here";
  CHECK(at(0s) == step::campaign);
  seen.holder.reset();
  CHECK(at(0s) == step::campaign);
  seen.leader.emplace(); // Of version 1, which answers no challenge.
  CHECK(at(1h, false) == step::wait);
}

TEST_CASE(
    "a standby's lag is the age of the oldest look at the log that it has not caught up with") {
  cluster::health known{0s};
  CHECK(known.standing(0s).unfit == "behind");
  known.log_seen(10, 1s);
  known.log_seen(30, 2s);
  known.applied(12);
  CHECK(known.standing(3s).lag == 2s);
  CHECK(known.standing(3s).lag_batches == 18);
  CHECK_FALSE(known.standing(6s).unfit);
  CHECK(known.standing(7s).unfit == "behind");
}

TEST_CASE(
    "the log is kept for the nodes that read on, and in a crowded etcd for the best of them") {
  const std::vector<store::etcd::listed_node> others{
      {{.checkpointed = 5}}, {{.checkpointed = 1, .left_log = true}}, {{.checkpointed = 7}}};
  CHECK(cluster::oldest_needed(9, others, false) == 5);
  CHECK(cluster::oldest_needed(9, others, true) == 7);
  CHECK(cluster::oldest_needed(3, others, true) == 3);
  CHECK(cluster::oldest_needed(9, {others[1]}, false) == 9);
}
