// Bytes that outlive a build. A failure here means that released clients or data would break:
// add fields and cases, and never edit an expected value.

#include "messages/v1/wire.hpp"
#include "store/checkpoint/keys.hpp"
#include "store/checkpoint/staging.hpp"
#include "store/checkpoint/transaction.hpp"
#include "store/etcd/keyspace.hpp"
#include "store/log/segment_format.hpp"
#include "store/state/encoding.hpp"
#include "tests/unit/golden.hpp"

using namespace curfew;
using namespace std::chrono_literals;
using testing::check_message;
using testing::from_hex;
using testing::pinned;

namespace {

constexpr v1::instant instant(int milliseconds) {
  return v1::instant{v1::milliseconds{milliseconds}};
}

constexpr moment at(int microseconds) {
  return {wall_time{duration{microseconds}}, service_time{duration{microseconds + 1}}};
}

session_terms terms() {
  return {{{1, 2}},
          3,
          "agent",
          "user",
          "policy",
          "nonce",
          {{"c", "d"}},
          {{"m", "n"}},
          {4us, 5us, 6us, 7us, 8us},
          at(9),
          sandbox_terms{{"i"}, "e"}};
}

} // namespace

TEST_CASE("published requests keep their bytes") {
  check_message(
      v1::create_session{"a", "p", "u", {{"c", "d"}}, {{"m", "n"}}, "o", {{"k", "i"}}, 1ms, 2ms});
  check_message(v1::get_session{"s"});
  check_message(v1::list_sessions{"a", "u", "s", 1, "c"});
  check_message(v1::close_session{"s", "n"});
  check_message(v1::touch{"s"});
  check_message(v1::keepalive{"s"});
  check_message(v1::write_signals{"s", {{"t", "i", 1.5, "a", "n"}}});
  check_message(v1::list_signals{"s", 1, "c"});
  check_message(v1::start_operation{"s", "k", 1ms});
  check_message(v1::end_operation{"s", "o"});
  check_message(v1::get_status{});
  check_message(v1::continue_session{"s", "n"});
  check_message(v1::attach_resource{"s", "k", "i"});
  check_message(v1::detach_resource{"s", "k", "i"});
  check_message(v1::list_cleanups{1, "c"});
  check_message(v1::retry_cleanup{"k", "i"});
  check_message(v1::abandon_cleanup{"k", "i"});
  check_message(v1::list_events{1, 2, 3ms});
  check_message(v1::subscribe_events{1});
  check_message(v1::unsubscribe_events{});
  check_message(v1::acquire_lease{"k", "o", 1ms, "n", 2ms, "s", "c"});
  check_message(v1::renew_lease{"k", "l", "n", 1ms});
  check_message(v1::release_lease{"k", "l", "n"});
  check_message(v1::get_lease{"k", "n"});
  check_message(v1::list_leases{"n", 1, "c"});
  check_message(v1::write_checkpoint{});
  check_message(v1::put_decision{"t", "o", 1ms});
  check_message(v1::get_decision{"t"});
}

TEST_CASE("published replies keep their bytes") {
  const v1::summary summary{"s", "r", true, instant(2), 3ms, 4, 5, "n"};
  const v1::operation operation{"o", "k", instant(1)};
  check_message(summary);
  check_message(operation);
  check_message(v1::session{"s",
                            "a",
                            "u",
                            "p",
                            {{"c", "d"}},
                            {{"m", "n"}},
                            "t",
                            true,
                            instant(2),
                            instant(3),
                            instant(4),
                            5,
                            6,
                            {{"k", "i"}},
                            {{"v", {7, 1.5}}},
                            {operation},
                            "o",
                            summary});
  check_message(v1::created_session{{.id = "s"}, true});
  check_message(v1::session_page{{{.id = "s"}}, "c"});
  check_message(v1::expiry{instant(1)});
  check_message(v1::signal_total{1});
  check_message(v1::signal_page{{{"t", "i", 1.5, "a", instant(1)}}, "c"});
  check_message(v1::done{});
  check_message(v1::lease{"l", 1, 2ms});
  check_message(v1::lease_status{true, "o", 2, 3ms});
  check_message(v1::lease_page{{{"n", "k", "o", 1, 2ms, "s"}}, "c"});
  check_message(v1::decision{"o", instant(1)});
  check_message(v1::status{"v", "r", "l", {1, 2, 3}, 4, 5, "d"});
  v1::status timed{.time = instant(6), .writes = 7};
  pinned("v1::status::time", v1::to_wire(&timed));
  check_message(
      v1::problem{"y", "t", 1, "c", "d", "f", 2ms, "r", 3ms, 4ms, summary, "a", 1.5, "o", "u"});
  check_message(
      v1::notice{"t", "s", summary, instant(1), "r", v1::session{.lifetime_ends_at = instant(2)}});
  check_message(v1::continued_session{{.id = "s"}, "n"});
  check_message(v1::resource{"k", "i"});
  check_message(v1::cleanup{"s", "k", "i", 1, "e", instant(2)});
  check_message(v1::cleanup_page{{{"s"}}, "c"});
  check_message(v1::event_page{{{1, "t", instant(2), "s", "a", "r", instant(3), summary, "k", "i",
                                 4, "e", "n", "y", "o", 7}},
                               5,
                               6});
}

TEST_CASE("messages about items and queries keep their bytes") {
  const v1::item item{"i", "t", "x", "c", "f", {"g", "h"}, instant(1), {1.5F, -2}};
  const v1::filter filter{{"c"}, {"f"}, {"t"}, instant(1), {"e"}};
  check_message(item);
  check_message(v1::put_items{{item}});
  check_message(v1::get_item{"i"});
  check_message(v1::delete_item{"i"});
  check_message(v1::written_count{1});
  check_message(v1::record_signals{{{"t", "i", 1.5, "u", instant(1)}}});
  check_message(v1::get_item_signals{"i"});
  check_message(v1::item_signals{{{"t", {1.5, 2, 3, 4, 5, 6, 7, 8}}}});
  check_message(v1::get_preference{"u"});
  check_message(v1::preference{{1.5F}, 2});
  check_message(v1::retrieve{"p", "u", "s", "i", filter, 1});
  check_message(v1::search{"t", {1.5F}, "u", "s", filter, 1, 2});
  check_message(v1::results{{{"i", 1.5, "t", "c"}}, "d", {1, 2, "c", "v", true}});
  v1::results lowest{.plan = {.ann_effort = 1, .scored_candidates = 2}};
  pinned("v1::results::effort", v1::to_wire(&lowest));
  check_message(v1::subscribe_load{});
  check_message(v1::unsubscribe_load{});
  check_message(v1::load_report{"d", 1});
  v1::notice load{.type = "load", .degradation_level = "d", .queries_in_flight = 1};
  pinned("v1::notice::load", v1::to_wire(&load));
}

TEST_CASE("messages about sandboxes keep their bytes") {
  check_message(v1::exec{"s", {"a", "b"}, 1ms, "c", {{"e", "v"}}});
  // It has since gained a field, which follows the released ones and which older clients skip.
  auto ran = v1::exec_result{1, "o", "e", true, true};
  const auto bytes = v1::to_wire(&ran);
  CHECK(bytes == pinned("v1::exec_result", bytes.substr(0, bytes.size() - 2)) + from_hex("3000"));
  check_message(v1::read_file{"s", "p"});
  check_message(v1::file_content{"c"});
  check_message(v1::write_file{"s", "p", "c"});
  check_message(v1::list_directory{"s", "p"});
  check_message(v1::directory_listing{{{"n", "t", 1}}, true});
  check_message(v1::stat_path{"s", "p"});
  check_message(v1::path_status{"t", 1, instant(2)});
  v1::session boxed{.sandbox = v1::sandbox{"c", "i"}};
  pinned("v1::session::sandbox", v1::to_wire(&boxed));
}

TEST_CASE("what operators filter and break by keeps its bytes") {
  check_message(v1::break_lease{"k", "n", 1});
  v1::list_sessions sessions{.metadata = {{"k", "v"}}, .id_prefix = "p"};
  pinned("v1::list_sessions::filters", v1::to_wire(&sessions));
  v1::list_events events{.type = "t", .session_id = "s"};
  pinned("v1::list_events::filters", v1::to_wire(&events));
  v1::subscribe_events subscription{.type = "t", .session_id = "s"};
  pinned("v1::subscribe_events::filters", v1::to_wire(&subscription));
  v1::problem echo{.nonce = "n"};
  pinned("v1::problem::nonce", v1::to_wire(&echo));
  CHECK(static_cast<int>(lease_step::broken) == 5);
}

TEST_CASE("every published message is pinned") {
  boost::mp11::mp_for_each<v1::message>([]<class Message>(const Message&) {
    CAPTURE(Message::name);
    CHECK_FALSE(testing::golden_line("v1::" + std::string{Message::name}).empty());
  });
}

TEST_CASE("a message from a newer peer is read and a malformed one is not") {
  v1::touch touch;
  CHECK(v1::from_wire(from_hex("0a0173"
                               "7805"
                               "82010178"),
                      &touch));
  CHECK(touch.session_id == "s");
  for (const auto* malformed : {"0a05", "0801", "00", "0f"})
    CHECK_FALSE(v1::from_wire(from_hex(malformed), &touch));
}

TEST_CASE("log records keep their bytes") {
  const std::map<std::string, state_change> samples{
      {"session_created", session_created{terms(), {{"k", "i"}}}},
      {"resource_attached", resource_attached{at(1), {"k", "i"}}},
      {"lease_updated",
       lease_updated{lease_step::expired,
                     {{{}, "n", "k"}, {{1}}, 2, "o", "c", session_id{{3}}, 4us, at(5).service},
                     cleared_by::checkpoint}},
      {"decision_made", decision_made{{"t", true, at(2).wall, 3}}},
      {"decision_cleared", decision_cleared{"t", 2, cleared_by::maintenance}},
      {"items_written", items_written{{{.id = "i", .created_at = instant(1)}}}},
      {"operation_dropped", operation_dropped{{{1}}}},
      {"sandbox_started", sandbox_started{at(1)}},
      {"sandbox_started::2", sandbox_started{at(1), "c"}},
      {"operation_started::2", operation_started{at(1), {.held_by = sandbox_work::port}}},
      {"orphan_found::2", orphan_found{{.container_id = "c"}}},
      {"port_opened", port_opened{at(1), {2, {{3}}}}},
      {"session_created::ttl", session_created{terms(), {}, 1us}},
      {"sandbox_started::boot", sandbox_started{at(1), "c", 2}},
      {"deadline_moved", deadline_moved{at(1), 3us, true}},
      {"sandbox_changed", sandbox_changed{sandbox_step::restarted, at(1).service, 3}},
      {"warm_planned", warm_planned{{.site = {{"e", {1, 2}}}, .is_stopped = true}}},
      {"warm_retired", warm_retired{{{1}}}},
      {"engine_drained", engine_drained{"e", true}},
      {"port_closed", port_closed{1}},
      {"counters_raised", counters_raised{5}},
      {"orphan_found", orphan_found{{.engine = "e"}}},
      {"store_identified", store_identified{{{1}}}},
      {"item_deleted", item_deleted{"i"}},
      {"signals_recorded", signals_recorded{{{"t", "i", 1.5, "u", at(1).wall, {2us, true}}}}},
      {"resource_detached", resource_detached{{"k", "i"}}},
      {"session_warned",
       session_warned{{at(1).wall, at(2).service}, end_reason::keepalive_timeout, at(5).wall}},
      {"cleanup_updated",
       cleanup_updated{cleanup_step::abandoned,
                       {1, {{2}}, "a", end_reason::max_lifetime, {"k", "i"}, 4, "e", at(5).wall}}},
      {"session_refreshed", session_refreshed{at(1), at(3).service, 5}},
      {"signals_written", signals_written{at(1),
                                          {{"t", "i", 1.5, "a", 3, {4us, true}}},
                                          bucket_level{2.5, at(5).service}}},
      {"operation_started", operation_started{at(1), {{{3}}, "k", at(4).service}}},
      {"operation_ended", operation_ended{at(1), {{3}}}},
      {"session_ended", session_ended{{end_reason::idle_timeout, at(1).wall, 2us, 4us, "n"}}},
  };
  for (const auto& [name, change] : samples) {
    const auto bytes = pinned("log::" + name, store::encode(batch{0, at(7), {{{{9}}, change}}}));
    CHECK(store::encode(store::decode_batch(0, bytes)) == bytes);
  }
  pinned("log::segment_header::3", store::encode(store::segment_header{1, 2}));
  for (const auto* earlier :
       {"4355524645574c4701000000010000000000000002000000000000004b3fe12025fb5c50",
        "4355524645574c470200000001000000000000000200000000000000583e275967c490e1"})
    CHECK(store::decode_segment_header(from_hex(earlier), "").salt == 2);
  pinned("log::frame", store::encode(store::frame{1, "batch"}, 2));
  pinned("log::nonce", std::to_string(store::hash_nonce("nonce")));
}

TEST_CASE("what a cluster keeps in etcd keeps its bytes") {
  pinned("etcd::cluster_identity", encode(store::etcd::cluster_identity{1, "i", "s", {{2}}, 3}));
  pinned("etcd::node", encode(store::etcd::node_info{"n", "u", "c", 1}));
  pinned("etcd::entry", encode(store::etcd::log_entry{1, 2, "r"}));
  pinned("etcd::node::2", encode(store::etcd::node_info{"n", "u", "c", 1, "l", "f", true}));
  pinned("etcd::entry::2", encode(store::etcd::log_entry{1, 2, "r", 3, "u", 4}));
  pinned("etcd::holder", encode(store::etcd::term_holder{1, 2us, "l"}));
  pinned("etcd::hash", std::to_string(store::etcd::chained_hash(lineage{1, 2}, "batch")));
  v1::status standing{.standby = {{"u", 1, 2ms}}};
  pinned("v1::status::standby", v1::to_wire(&standing));
  v1::problem redirect{.leader = "l", .leader_caf = "c"};
  pinned("v1::problem::leader", v1::to_wire(&redirect));
}

TEST_CASE("checkpoint values keep their bytes") {
  const session_state session{terms(),
                              at(1),
                              at(3).service,
                              5,
                              6,
                              {1.5, at(7).service},
                              {{{{9}}, "k", at(10).service, true}},
                              {{"t", 12, 2.5, at(13).wall, 14us, true}},
                              {15, 16},
                              ending{end_reason::shutdown, at(17).wall},
                              {{"k", "i"}},
                              {at(18).wall, at(19).service},
                              true};
  const auto bytes = pinned("checkpoint::session", store::encode(session));
  CHECK(store::encode(store::decode<session_state>(bytes)) == bytes);
  pinned("checkpoint::progress",
         store::encode(
             store::progress{1, 2, {{{at(3).service, 5us}}, at(6)}, 8, 9, 10, 11, store_id{{12}}}));
  pinned("checkpoint::progress::2",
         store::encode(store::progress{.floor = 1, .lineage = {{2, 3}}}));
  pinned("checkpoint::progress::embedding_space",
         store::encode(store::progress{.embedding_space = 1}));
  store::user_history user{{{1.5F}, 2, at(3).wall, 0.5, true, 4}};
  user.seen.add("i", wall_time{5s});
  CHECK(store::encode(store::decode<store::user_history>(
            pinned("checkpoint::user", store::encode(user)))) == store::encode(user));
  v1::preference of_version_1{{1.5F}, 2};
  CHECK(store::decode<store::user_history>(v1::to_wire(&of_version_1)).preference.direction ==
        of_version_1.vector);
  pinned("checkpoint::checksum", store::checksum_of({"table"}, {"key", "value"}));
  pinned("checkpoint::aggregates",
         store::encode(store::item_aggregates{
             "i", {{{"t", 1, 2.5, at(3).wall, 4us, true}, {{at(5).wall, 6}}}}}));
  store::signal_run run;
  store::append(run, {at(1).wall, "t", "i", 1.5, "a"});
  pinned("checkpoint::signals", run.bytes);
}

TEST_CASE("the session indexes and staged changes keep their bytes") {
  const session_state session{.terms = terms(), .reviewed = at(1)};
  pinned("log::before", store::encode(batch{0, at(7), {{{{9}}, sandbox_started{}, session}}}));
  pinned("checkpoint::census", store::encode(store::census{{{"p", 1}}, 2}));
  pinned("checkpoint::keys", store::keys::slot({1us, 2}) + store::keys::quota({}, "a", "p") +
                                 store::keys::resource({"k", "i"}));
  store::changes staged{
      .sessions = {{{{1}}, {session, true, {at(2).wall, at(3).service}, {{4, "r"}}}}},
      .nonces = {{"n", {{5}}}},
      .quotas = {{"q", 6}},
      .owned = {{"o", true}}};
  staged.users["u"].preference.updates = 7;
  std::string rows;
  store::each_staged_row(staged, [&](std::string_view row) { rows += row; });
  pinned("checkpoint::staged", rows);
}
