// Drives a daemon in another process, whose CAF port is in CURFEW_TEST_PORT.

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/event_based_actor.hpp>
#include <caf/io/middleman.hpp>
#include <caf/scoped_actor.hpp>
#include <caf/send.hpp>
#include <curfew/client.hpp>
#include <curfew/v1/service_actor.hpp>
#include <doctest/doctest.h>

#include <netinet/in.h>
#include <unistd.h>

#include <atomic>
#include <latch>
#include <thread>

using namespace curfew;
using namespace std::chrono_literals;

namespace {

std::uint16_t port() {
  const auto* given = std::getenv("CURFEW_TEST_PORT");
  REQUIRE(given != nullptr);
  return static_cast<std::uint16_t>(std::stoi(given));
}

std::optional<credentials> given_credentials() {
  const auto* key = std::getenv("CURFEW_TEST_KEY");
  if (const auto* certificate = std::getenv("CURFEW_TEST_CERTIFICATE");
      certificate != nullptr && key != nullptr)
    return credentials{certificate, key, certificate};
  return std::nullopt;
}

client connected() {
  std::vector<endpoint> nodes{{"127.0.0.1", port()}};
  if (const auto* first = std::getenv("CURFEW_TEST_FIRST_PORT"))
    nodes.insert(nodes.begin(), {"127.0.0.1", static_cast<std::uint16_t>(std::stoi(first))});
  return *client::connect(nodes, 30s, given_credentials());
}

} // namespace

TEST_CASE("the client takes a session through every request") {
  auto daemon = connected();
  const auto created = *daemon.call(v1::create_session{.agent_id = "cpp", .nonce = "n"});
  const auto id = created.session.id;
  CHECK(created.session.nonce == "n");
  CHECK(daemon.call(v1::get_status{})->sessions.connected == 1);
  CHECK(daemon.call(v1::write_signals{id, {{"view", "a"}, {"like", "b"}}})->signals_written == 2);
  CHECK(daemon.call(v1::list_signals{id})->signals.at(1).item == "b");
  CHECK(daemon.call(v1::touch{id})->expires_at > created.session.created_at);
  CHECK(daemon.call(v1::keepalive{id})->expires_at);
  CHECK(daemon.call(v1::end_operation{id, daemon.call(v1::start_operation{id})->id}));
  CHECK(daemon.call(v1::list_sessions{"cpp"})->sessions.at(0).id == id);
  CHECK(daemon.call(v1::close_session{id, "bye"})->note == "bye");
  CHECK(daemon.call(v1::get_session{id})->state == "ended");
}

TEST_CASE("the client is told when its session expires and then gets a typed error") {
  auto daemon = connected();
  const auto id =
      daemon.call(v1::create_session{.agent_id = "a", .max_lifetime_ms = 50ms})->session.id;
  CHECK(daemon.next_notice(30s).value().session_id == id);
  const auto late = daemon.call(v1::touch{id});
  REQUIRE_FALSE(late);
  CHECK(late.problem().code == "session_ended");
  CHECK(late.problem().limit_ms == 50ms);
  CHECK(late.problem().summary.value().reason == "max_lifetime");
  CHECK_THROWS_WITH(*late, doctest::Contains("session_ended"));
}

TEST_CASE("a second client continues a session and the first is told") {
  auto first = connected();
  auto second = connected();
  const auto id = first.call(v1::create_session{"a"})->session.id;
  CHECK(second.call(v1::continue_session{id, "echo"})->nonce == "echo");
  CHECK(first.next_notice(30s).value().type == "superseded");
  CHECK(first.call(v1::close_session{id}));
  CHECK(second.next_notice(30s).value().type == "ended");
  CHECK(first.call(v1::list_events{1})->events.at(0).type == "session.ended");
}

TEST_CASE("an actor in another process subscribes to the feed") {
  caf::actor_system_config config;
  v1::configure(config);
  config.load<caf::io::middleman>();
  caf::actor_system system{config};
  const auto service = system.middleman().remote_actor<v1::service_actor>("127.0.0.1", port());
  REQUIRE(service);
  const caf::scoped_actor self{system};
  self->request(*service, 30s, v1::subscribe_events{})
      .receive([](const v1::done&) {}, [](const caf::error&) { FAIL("refused"); });
  auto daemon = connected();
  for (std::uint64_t seq = 1; seq <= 3; ++seq) {
    const auto id = daemon.call(v1::create_session{"a"})->session.id;
    v1::event event;
    self->receive([&](const v1::event_page& page) { event = page.events.at(0); },
                  caf::after(30s) >> [] {});
    CHECK(event.seq == seq);
    CHECK(event.session_id == id);
  }
}

TEST_CASE("the client takes a lease and makes a decision") {
  auto daemon = connected();
  const auto held = *daemon.call(v1::acquire_lease{"k", "me", 1h, "jobs"});
  CHECK(daemon.call(v1::acquire_lease{"k", "you", 1h, "jobs"}).problem().owner == "me");
  CHECK(daemon.call(v1::renew_lease{"k", held.lease_id, "jobs"})->fencing_token ==
        held.fencing_token);
  CHECK(daemon.call(v1::release_lease{"k", held.lease_id, "jobs"}));
  CHECK_FALSE(daemon.call(v1::get_lease{"k", "jobs"})->held);
  CHECK(daemon.call(v1::put_decision{"t", "commit"}));
  CHECK(daemon.call(v1::put_decision{"t", "rollback"}).problem().outcome == "commit");
  CHECK(daemon.call(v1::get_decision{"t"})->outcome == "commit");
}

TEST_CASE("threads share one client") {
  auto daemon = connected();
  const auto id = daemon.call(v1::create_session{"a"})->session.id;
  {
    std::vector<std::jthread> writers(8);
    for (auto& writer : writers)
      writer = std::jthread{[&] {
        for (int i = 0; i < 50; ++i)
          CHECK(daemon.call(v1::write_signals{id, {{"view", "a"}}}));
      }};
  }
  CHECK(daemon.call(v1::get_session{id})->signals_written == 400);
}

TEST_CASE("plain CAF reaches the daemon with a handle that knows only some messages") {
  caf::actor_system_config config;
  v1::configure(config);
  config.load<caf::io::middleman>();
  caf::actor_system system{config};
  using older = caf::typed_actor<v1::answers<v1::create_session>>;
  const auto service = system.middleman().remote_actor<older>("127.0.0.1", port());
  REQUIRE(service);
  {
    // Its exit, with an error, must not take the linked service along.
    const caf::scoped_actor self{system};
    self->link_to(*service);
    self->request(*service, 30s, v1::create_session{"\xFF"})
        .receive([](const v1::created_session&) { FAIL("accepted text that is not UTF-8"); },
                 [](const caf::error& error) { CHECK(v1::to_problem(error).field == "agent_id"); });
    self->fail_state(caf::make_error(caf::sec::runtime_error));
  }
  CHECK(connected().call(v1::create_session{"a"}));
}

TEST_CASE("the client reaches a daemon by name only if no certificate says no") {
  const auto tls = given_credentials();
  const auto reached = client::connect({{"localhost", port()}}, 30s, tls);
  if (tls)
    CHECK(reached.problem().detail.ends_with("hostname mismatch"));
  else
    CHECK(reached);
}

TEST_CASE("a client is answered although it connects just as another connection has closed") {
  // While the daemon decodes a large request, it puts off cleaning up after connections.
  const std::jthread load{[busy = connected()](const std::stop_token& stop) mutable {
    const v1::write_signals large{"none", std::vector<v1::signal>(100'000, {"view", "a"})};
    while (!stop.stop_requested())
      static_cast<void>(busy.call(large));
  }};
  const sockaddr_in address{AF_INET, htons(port()), {htonl(INADDR_LOOPBACK)}};
  for (int round = 0; round < 200; ++round) {
    const int other = ::socket(AF_INET, SOCK_STREAM, 0);
    char greeting = 0;
    REQUIRE(::connect(other, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
    REQUIRE(::recv(other, &greeting, 1, 0) == 1);
    ::close(other);
    REQUIRE(connected().call(v1::get_status{}));
  }
}

TEST_CASE("no client's exit stops the daemon") {
  caf::actor_system_config config;
  v1::configure(config);
  config.load<caf::io::middleman>();
  caf::actor_system system{config};
  const auto service = system.middleman().remote_actor<v1::service_actor>("127.0.0.1", port());
  REQUIRE(service);
  auto daemon = connected();
  for (const auto reason :
       {caf::exit_reason::kill, caf::exit_reason::user_shutdown, caf::exit_reason::unreachable}) {
    caf::anon_send_exit(*service, reason);
    const auto link_and_quit = [&](caf::event_based_actor* self, const caf::error& cause) {
      self->link_to(*service);
      self->request(*service, 30s, v1::create_session{"linked"})
          .then([self, cause](const v1::created_session&) { self->quit(cause); });
    };
    const auto linked = system.spawn(link_and_quit, caf::error{reason});
    caf::scoped_actor {
      system
    } -> wait_for(linked);
    // The service has then heard of the exit.
    while (daemon.call(v1::get_status{})->sessions.connected > 0)
      std::this_thread::yield();
  }
  CHECK(daemon.call(v1::get_status{})->sessions.disconnected == 3);
}

TEST_CASE("a refusal echoes the nonce") {
  auto daemon = connected();
  CHECK(daemon.call(v1::create_session{.agent_id = "a", .policy = "none", .nonce = "n"})
            .problem()
            .nonce == "n");
  CHECK(daemon.call(v1::continue_session{"gone", "c"}).problem().nonce == "c");
}

TEST_CASE("a flood is answered in full") {
  constexpr int count = 4000;
  std::latch answered{count};
  std::atomic<int> unknown = 0;
  auto daemon = connected();
  const v1::write_signals large{
      std::string(22, 'A'),
      {12, {.type = "view", .item = "a", .annotation = std::string(8000, 'x')}}};
  for (int i = 0; i < count; ++i)
    daemon.send(large, [&](const v1::reply& reply) {
      unknown += std::get<v1::problem>(reply).code == "session_not_found" ? 1 : 0;
      answered.count_down();
    });
  answered.wait();
  CHECK(unknown == count);
}
