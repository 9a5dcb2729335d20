// Queries over more items than a script can spell out.

#include "tests/actors/rig.hpp"

#include <cmath>

using namespace curfew;
using namespace std::chrono_literals;
using testing::rig;

namespace {

using ids = std::vector<std::string>;

constexpr auto small_thresholds =
    "load.thresholds = { reduced_candidates = 2, coarse_aggregates = 3, no_diversity = 4 }";

ids ids_in(const v1::results& page) {
  ids result;
  for (const auto& item : page.items)
    result.push_back(item.id);
  return result;
}

/// Item `i` is at rank `i + 1`, by the word "wing" and by the vector (1, 0).
std::vector<v1::item> ranked_items(int count) {
  std::vector<v1::item> items;
  for (int i = 0; i < count; ++i) {
    const auto angle = 3.0F * static_cast<float>(i) / static_cast<float>(count);
    auto& added = items.emplace_back(v1::item{.id = std::to_string(i), .text = "wing"});
    for (int padding = 0; padding < std::min(i, 250); ++padding)
      *added.text += " x";
    added.embedding = {std::cos(angle), std::sin(angle)};
  }
  return items;
}

void like(rig& test, const std::string& item, std::size_t times, duration ago = {}) {
  const auto at = publish(test.shared().clock.now().wall - ago);
  test.ask(v1::record_signals{{times, {.type = "like", .item = item, .at = at}}});
}

/// The answers to the same query at each level, from `full` on. Needs `small_thresholds`.
std::vector<v1::results> at_each_level(rig& test, const v1::request& query) {
  const std::array answers{test.post(query), test.post(query), test.post(query), test.post(query)};
  test.stage.run();
  std::vector<v1::results> result;
  for (const auto& answer : answers) {
    const auto level = degradation_names.at(result.size());
    CHECK(result.emplace_back(std::get<v1::results>(answer->value())).degradation_level == level);
  }
  return result;
}

} // namespace

TEST_CASE("fewer candidates miss a favourite that is far down the list") {
  rig test{std::string{small_thresholds} + "\nsearch.signal_weight = 3"};
  test.ask(v1::put_items{ranked_items(2500)});
  for (const auto& [rank, text, full, reduced] : {std::tuple{100, true, true, true},
                                                  {101, true, true, false},
                                                  {200, true, true, false},
                                                  {201, true, false, false},
                                                  {200, false, true, true},
                                                  {201, false, true, false},
                                                  {500, false, true, false},
                                                  {501, false, false, false}}) {
    const auto favourite = std::to_string(rank - 1);
    const auto item = test.ask(v1::get_item{favourite});
    like(test, favourite, 10);
    const auto pages =
        at_each_level(test, text ? v1::search{.text = "wing"} : v1::search{.vector = {1, 0}});
    INFO(favourite);
    CHECK((pages[0].items[0].id == favourite) == full);
    CHECK((pages[1].items[0].id == favourite) == reduced);
    test.ask(v1::delete_item{favourite});
    test.ask(v1::put_items{{item}});
  }
}

TEST_CASE("a large limit raises the text candidates and load halves them") {
  rig test{small_thresholds};
  test.ask(v1::put_items{ranked_items(400)});
  const auto pages = at_each_level(test, v1::search{.text = "wing", .limit = 300});
  CHECK(pages[0].plan.text_candidates == 300);
  CHECK(pages[0].items.size() == 300);
  CHECK(pages[1].plan.text_candidates == 150);
  CHECK(pages[1].items.size() == 150);
}

TEST_CASE("coarse aggregates read other windows") {
  rig test{small_thresholds};
  test.ask(v1::put_items{ranked_items(2500)});
  like(test, "1", 2);
  like(test, "2", 24, 10h);
  like(test, "3", 50, 30 * 24h);
  const auto trending = at_each_level(test, v1::retrieve{.profile = "trending", .limit = 1});
  CHECK(ids_in(trending[1]) == ids{"1"});
  CHECK(ids_in(trending[2]) == ids{"2"});
  CHECK(trending[2].items[0].score == 1);
  const auto popular = at_each_level(test, v1::retrieve{.profile = "popular", .limit = 1});
  CHECK(ids_in(popular[1]) == ids{"2"});
  CHECK(ids_in(popular[2]) == ids{"3"});
}

TEST_CASE("only the last level lets one creator fill the page") {
  rig test{small_thresholds};
  auto items = ranked_items(10);
  for (std::size_t i = 0; i < items.size(); ++i)
    items[i].creator = i < 6 ? "prolific" : "rare";
  test.ask(v1::put_items{items});
  const auto pages =
      at_each_level(test, v1::retrieve{.profile = "related", .similar_to = "0", .limit = 4});
  CHECK(ids_in(pages[2]) == ids{"1", "2", "6", "7"});
  CHECK(ids_in(pages[3]) == ids{"1", "2", "3", "4"});
}

TEST_CASE("a selective filter still fills the page") {
  rig test;
  auto items = ranked_items(6000);
  for (std::size_t i = 0; i < items.size(); ++i) {
    items[i].created_at = publish(virtual_time::start) - (i >= 5990 ? 1h : 2h);
    items[i].format = i >= 3500 ? "far" : "near";
    items[i].creator = i >= 5990 ? std::optional<std::string>{"rare"} : std::nullopt;
  }
  test.ask(v1::put_items{items});
  const auto recent = publish(virtual_time::start) - 2h;
  for (const auto& [filter, first] : {std::pair{v1::filter{.creators = {"rare"}}, "5990"},
                                      {v1::filter{.formats = {"far"}}, "3500"},
                                      {v1::filter{.created_after = recent}, "5990"}}) {
    const auto near = test.ask(v1::search{.vector = {1, 0}, .filter = filter});
    REQUIRE(near.items.size() == 10);
    CHECK(near.items[0].id == first);
    CHECK(test.ask(v1::search{.text = "wing", .filter = filter}).items.size() == 10);
    for (const auto* profile : {"trending", "new", "for_you"})
      CHECK(test.ask(v1::retrieve{.profile = profile, .filter = filter}).items.size() == 10);
  }
}

TEST_CASE("equal embeddings hide no other item and each other only while they last") {
  rig test;
  auto items = ranked_items(3000);
  for (std::size_t i = 0; i < items.size(); i += 2)
    items[i].embedding = {-1, -1};
  test.ask(v1::put_items{items});
  for (std::size_t i = 1; i < items.size(); i += 100)
    CHECK(test.ask(v1::search{.vector = items[i].embedding}).items[0].id == items[i].id);
  test.ask(v1::delete_item{"0"});
  const auto same = test.ask(v1::search{.vector = {-1, -1}, .limit = 1000});
  CHECK(same.items.back().score == doctest::Approx(1));
  CHECK(std::ranges::count(ids_in(same), "0") == 0);
}

TEST_CASE("no number of signals outvotes relevance or changes the scale of a session") {
  rig test;
  test.ask(v1::put_items{{{.id = "match", .text = "glider", .embedding = {1, 0}},
                          {.id = "crowd", .embedding = {0, 1}},
                          {.id = "hated"}}});
  like(test, "crowd", 8000);
  CHECK(test.ask(v1::search{.text = "glider", .vector = {1, 0}}).items[0].id == "match");
  test.ask(v1::record_signals{{8000, {.type = "skip", .item = "hated"}}});
  test.ask(v1::delete_item{"crowd"});
  test.ask(v1::put_items{{{.id = "top"}}});
  like(test, "top", 100);
  const auto session = test.create();
  test.ask(v1::write_signals{session, {{"like", "match"}}});
  CHECK(test.ask(v1::retrieve{.profile = "popular", .session_id = session}).items[0].id == "top");
}

TEST_CASE("trending follows each signal at once and the clock as it moves") {
  rig test;
  test.ask(v1::put_items{ranked_items(2500)});
  const auto leader = [&] { return test.ask(v1::retrieve{.profile = "trending"}).items[0].id; };
  v1::record_signals many;
  for (int i = 0; i < 1800; ++i)
    many.signals.push_back({"view", std::to_string(i % 900)});
  test.ask(many);
  CHECK(leader() == "0");
  test.stage.advance(30min);
  like(test, "2000", 1);
  CHECK(leader() == "0");
  like(test, "2400", 3);
  CHECK(leader() == "2400");
  test.ask(v1::delete_item{"2400"});
  CHECK(leader() == "0");
  test.stage.advance(30min);
  CHECK(leader() == "2000");
}

TEST_CASE("a query outlives its session's actor and is counted once") {
  rig test;
  const auto session = test.create();
  test.ask(v1::put_items{ranked_items(1)});
  const auto answer = test.post(v1::retrieve{.profile = "new", .session_id = session});
  caf::anon_send_exit(test.actor_of(session), caf::exit_reason::kill);
  test.stage.run();
  CHECK(ids_in(std::get<v1::results>(answer->value())) == ids{"0"});
  CHECK(test.metric("curfew_queries_in_flight") == 0);
}
