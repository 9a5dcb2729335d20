#include "actors/gateway/gateway_actor.hpp"
#include "tests/actors/rig.hpp"

#include <caf/event_based_actor.hpp>

using namespace curfew;
using namespace std::chrono_literals;

namespace {

/// A subscriber that answers a page only when the test says so.
struct subscribed : testing::rig {
  subscribed() : rig{R"(retention.events = "1h")"} {}

  subscribed(const subscribed&) = delete;
  subscribed& operator=(const subscribed&) = delete;

  ~subscribed() {
    caf::anon_send_exit(reader, caf::exit_reason::user_shutdown);
    stage.run();
  }

  void tell(caf::message what) {
    caf::anon_send(reader, std::move(what));
    stage.run();
  }

  void take_page() { tell(caf::make_message(caf::ok_atom::value)); }

  void create_many(int count) {
    for (int i = 0; i < count; ++i)
      post(v1::create_session{.agent_id = "a"});
    stage.run();
  }

  caf::behavior behave(caf::event_based_actor* self) {
    const auto page = std::make_shared<caf::response_promise>();
    const auto service = stage.port().handle();
    self->set_error_handler(
        [this](const caf::error& error) { problem = v1::to_problem(error).code; });
    self->attach_functor([page] { *page = {}; });
    return {
        [=](const v1::subscribe_events& request) { self->send(service, request); },
        [=](const v1::unsubscribe_events& request) { self->send(service, request); },
        [](const v1::done&) {},
        [this](const v1::problem& why) { problem = why.code; },
        [=, this](const v1::event_page& next) {
          for (const auto& event : next.events)
            seen.push_back(event.seq);
          return *page = self->make_response_promise();
        },
        [=](caf::ok_atom) { page->deliver(caf::unit); },
    };
  }

  std::vector<std::uint64_t> seen;
  std::string problem;
  caf::actor_system& system = shared().wal->home_system();
  // With an argument, because CAF binds a reference to a null tuple when there is none.
  caf::actor reader =
      system.spawn([this](caf::event_based_actor* self, int) { return behave(self); }, 0);
};

} // namespace

TEST_CASE_FIXTURE(subscribed,
                  "a subscriber that stops reading is sent nothing and misses nothing") {
  create_many(3);
  tell(caf::make_message(v1::subscribe_events{1}));
  create_many(1000);
  CHECK(seen == std::vector<std::uint64_t>{2, 3});
  for (int i = 0; i < 5; ++i)
    take_page();
  CHECK(seen.size() == 1002);
  CHECK(std::ranges::adjacent_find(seen, [](auto a, auto b) { return b != a + 1; }) == seen.end());
}

TEST_CASE_FIXTURE(subscribed, "a subscriber that falls behind the retention is told so") {
  create_many(1);
  tell(caf::make_message(v1::subscribe_events{}));
  stage.advance(2h);
  take_page();
  CHECK(std::exchange(problem, {}) == "cursor_expired");
  tell(caf::make_message(v1::subscribe_events{0}));
  CHECK(problem == "cursor_expired");
  CHECK(seen.size() == 1);
}

TEST_CASE_FIXTURE(subscribed, "a subscription ends with an unsubscribe or with its subscriber") {
  const auto others = system.registry().running();
  tell(caf::make_message(v1::subscribe_events{}));
  tell(caf::make_message(v1::subscribe_events{}));
  CHECK(system.registry().running() == others + 1);
  tell(caf::make_message(v1::unsubscribe_events{}));
  CHECK(system.registry().running() == others);
  tell(caf::make_message(v1::subscribe_events{}));
  caf::anon_send_exit(reader, caf::exit_reason::kill);
  stage.run();
  CHECK(system.registry().running() == others - 1);
}
