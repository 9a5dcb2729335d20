// That no operation lets one tenant reach another, and that none can use up what they share.

#include "app/formats/json/shape.hpp"
#include "app/formats/json/write.hpp"
#include "tests/actors/rig.hpp"

using namespace curfew;
using namespace std::chrono_literals;
using testing::code_of;
using testing::rig;

namespace {

constexpr auto two_tenants = R"(tenants.red.policies = "off"
                                tenants.blue.policies = "off"
                                preview.listen = "127.0.0.1:7410"
                                policies.default.sandbox.image = "any"
                                policies.plain.sandbox = "off"
                                resources.box = { remove = ["true"], id_pattern = "{tenant}/.*" }
                                )";

token token_of(const char* tenant, role held = role::tenant) {
  return {
      .role = held, .tenant = tenant_id{tenant}, .agent_id = "agent", .resource_kinds = {{"box"}}};
}

template <class Request>
v1::reply_to<Request> ask_as(rig& test, const token& held, Request request) {
  const auto answer = test.post_as(held, std::move(request));
  test.stage.run();
  REQUIRE(code_of(answer) == "none");
  return std::get<v1::reply_to<Request>>(answer->value());
}

/// A tenant with one of everything. All that is its own has "private" in it, or is one of its ids.
struct victim {
  explicit victim(rig& among, const char* tenant) : test{among}, owner{token_of(tenant)} {
    test.ask(v1::put_items{{{.id = "same", .title = "same", .embedding = {1, 2}}}});
    test.ask(v1::record_signals{
        {{.type = "like", .item = "same", .user_id = "same", .tenant = tenant}}});
    const v1::create_session wish{"agent", {}, "same", {}, {{"private", "private"}}, "same"};
    session = ask_as(test, owner, wish).session.id;
    lease = ask_as(test, token_of(tenant, role::agent),
                   v1::acquire_lease{"same", "private", 1h, "same", {}, {}, "same"})
                .lease_id;
    key = ask_as(test, owner, v1::create_key{.role = "tenant", .name_ = "private"}).id;
    ask_as(test, owner, v1::put_secret{"same", "private", {"private.test"}});
    snapshot = ask_as(test, owner, v1::create_snapshot{session, "private", {}, {}, "same"}).id;
  }

  [[nodiscard]] std::string all_it_has() const {
    return json::write(ask_as(test, owner, v1::list_sessions{})) +
           json::write(ask_as(test, owner, v1::list_leases{})) +
           json::write(ask_as(test, owner, v1::list_keys{})) +
           json::write(ask_as(test, owner, v1::list_snapshots{})) +
           json::write(ask_as(test, owner, v1::list_secrets{})) +
           json::write(ask_as(test, owner, v1::list_history{session})) +
           json::write(ask_as(test, owner, v1::list_tenants{})) +
           json::write(ask_as(test, owner, v1::get_preference{"same"})) +
           json::write(v1::event_page{ask_as(test, owner, v1::list_events{}).events});
  }

  rig& test;
  token owner;
  std::string session;
  std::string lease;
  std::string key;
  std::string snapshot;
};

/// A valid request that names whatever of the victim's it can. Without `with_session`, it leaves
/// out a session that is optional.
template <class Request>
Request aimed_at(const victim& other, bool with_session) {
  const std::map<std::string_view, std::string> texts{{"session_id", other.session},
                                                      {"lease_id", other.lease},
                                                      {"agent_id", "agent"},
                                                      {"key", "same"},
                                                      {"namespace_", "same"},
                                                      {"user_id", "same"},
                                                      {"nonce", "same"},
                                                      {"owner", "owner"},
                                                      {"text", "same"},
                                                      {"path", "/same"},
                                                      {"from", "/a"},
                                                      {"to", "/b"},
                                                      {"signal", "TERM"},
                                                      {"old_text", "same"},
                                                      {"context_id", "same"},
                                                      {"kind", "box"},
                                                      {"profile", "new"},
                                                      {"role", "agent"},
                                                      {"id", "blue/same"}};
  Request request;
  boost::mp11::mp_for_each<json::members_of<Request>>([&](auto member) {
    auto& field = request.*member.pointer;
    using type = std::remove_cvref_t<decltype(field)>;
    const std::string_view name = member.name;
    if constexpr (std::same_as<type, std::string> ||
                  std::same_as<type, std::optional<std::string>>) {
      if (texts.contains(name) && (json::is_required<type> || name != "session_id" || with_session))
        field = texts.at(name);
    } else if constexpr (std::same_as<type, std::uint64_t> ||
                         std::same_as<type, v1::milliseconds>) {
      field = type{80};
    }
  });
  if constexpr (requires { request.command; })
    request.command = {"true"};
  if constexpr (std::same_as<Request, v1::write_signals>)
    request = testing::one_signal(other.session);
  if constexpr (std::same_as<Request, v1::put_secret>)
    request = {"same", "value", {"a.test"}};
  if constexpr (std::same_as<Request, v1::delete_secret>)
    request.name_ = "same";
  if constexpr (std::same_as<Request, v1::revoke_key>)
    request.id = other.key;
  if constexpr (std::same_as<Request, v1::create_session>)
    request.snapshot = with_session ? std::optional{other.snapshot} : std::nullopt;
  if constexpr (requires { request.id = request.tenant.value(); } &&
                !std::same_as<Request, v1::revoke_key>)
    request.id = with_session ? other.snapshot : "private";
  return request;
}

void check_answer(const victim& other, const operation& row, const token& intruder,
                  const rig::answer& given) {
  REQUIRE(given->has_value());
  const auto text = json::write(given->value());
  INFO(text);
  if (intruder.role > row.open_to) {
    CHECK(code_of(given) == "forbidden");
  } else if (row.scope == scope::session || code_of(given) == "session_not_found") {
    auto unknown = errors::no_session(other.session);
    unknown.nonce = std::get<v1::problem>(given->value()).nonce;
    CHECK(text == json::write(unknown));
  } else {
    CHECK((code_of(given) == "none" || code_of(given) == "not_found" ||
           code_of(given) == "lease_lost"));
    for (const auto& trace : {std::string{"private"}, std::string{"\"vector\""}, other.session,
                              other.lease, other.key, other.snapshot, std::string{"\"red\""}})
      CHECK(text.find(trace) == std::string::npos);
  }
}

/// How many of these the tenant gets in before one is refused.
std::size_t fill(rig& test, const char* tenant, const v1::request& request, std::size_t step = 1) {
  for (std::size_t taken = 0;; taken += step) {
    rig::answer last;
    for (std::size_t i = 0; i < step; ++i)
      last = test.post_as(token_of(tenant), request);
    test.stage.run();
    if (code_of(last) != "none")
      return taken;
  }
}

} // namespace

TEST_CASE("no operation in the table shows or changes what another tenant has") {
  for (const auto* tenant : {"red", "default"})
    for (const auto held : {role::tenant, role::agent}) {
      rig test{two_tenants};
      const victim other{test, tenant};
      const auto before = other.all_it_has();
      const auto intruder = token_of("blue", held);
      const auto attempt = [&](const v1::request& request) {
        auto answer = test.post_as(intruder, request);
        test.stage.run();
        return answer;
      };
      boost::mp11::mp_for_each<v1::request>([&]<class Request>(const Request&) {
        INFO(Request::name, " as the role ", name_of(held), " against ", std::string{tenant});
        for (const bool with_session : {false, true})
          check_answer(other, spec<Request>, intruder,
                       attempt(aimed_at<Request>(other, with_session)));
        if constexpr (requires(Request body) { body.tenant; }) {
          auto named = aimed_at<Request>(other, false);
          named.tenant = tenant;
          const auto existing = attempt(named);
          named.tenant = "nobody";
          CHECK(code_of(existing) == "forbidden");
          CHECK(json::write(existing->value()) == json::write(attempt(named)->value()));
        }
      });
      CHECK(other.all_it_has() == before);
    }
}

TEST_CASE("a tenant's status counts only its own") {
  rig test{two_tenants};
  const victim other{test, "red"};
  test.stage.hold_queries(true);
  test.post_as(other.owner, v1::retrieve{"new"});
  const auto own = ask_as(test, other.owner, v1::get_status{});
  CHECK(own.sessions.disconnected == 1);
  CHECK(own.queries_in_flight == 1);
  CHECK(own.writes > 0);
  const auto status = ask_as(test, token_of("blue"), v1::get_status{});
  CHECK(status.sessions.disconnected + status.queries_in_flight + status.writes == 0);
}

TEST_CASE("one agent's nonce never yields another's lease") {
  rig test{two_tenants};
  const v1::acquire_lease wish{"key", "owner", 1h, {}, {}, {}, "nonce"};
  const auto first = token_of("red", role::agent);
  const auto held = ask_as(test, first, wish);
  CHECK(ask_as(test, first, wish).lease_id == held.lease_id);
  auto second = first;
  second.agent_id = "second";
  for (const auto& other : {second, token_of("red")}) {
    const auto answer = test.post_as(other, wish);
    test.stage.run();
    CHECK(code_of(answer) == "lease_held");
  }
  CHECK(ask_as(test, second, v1::get_lease{"key"}).agent_id == "agent");
}

TEST_CASE("a tenant that waits for all it can leaves the others their reserves") {
  rig test{std::string{two_tenants} +
           "tenants.red.max_sessions = 1\ntenants.blue.max_sessions = 1"};
  for (const auto* tenant : {"red", "blue"})
    ask_as(test, token_of(tenant), v1::create_session{"agent", "plain"});
  const auto latest = test.ask(v1::list_events{}).latest;
  SUBCASE("events") {
    const v1::list_events wait{latest, {}, 1h};
    CHECK(fill(test, "red", wait, 100) == 33'300);
    CHECK(fill(test, "blue", wait, 100) == 8'300);
  }
  SUBCASE("creates") {
    const v1::create_session wait{.agent_id = "agent", .policy = "plain", .wait_ms = 1h};
    CHECK(fill(test, "red", wait) == 6'668);
    CHECK(fill(test, "blue", wait) == 1'666);
  }
}

TEST_CASE("a tenant that waits for every lease it can leaves the others their reserves") {
  rig test{two_tenants};
  const auto waiters_of = [&](const char* tenant) {
    for (std::size_t taken = 0;; taken += 100) {
      const v1::acquire_lease wait{std::to_string(taken), "owner", 1h, {}, 1h};
      rig::answer last;
      for (int i = 0; i <= 100; ++i)
        last = test.post_as(token_of(tenant), wait);
      test.stage.run();
      if (code_of(last) != "none")
        return taken;
    }
  };
  CHECK(waiters_of("red") == 33'300);
  CHECK(waiters_of("blue") == 8'300);
}

TEST_CASE("only the tenant that has filled the log's queue gets backpressure") {
  rig test{std::string{two_tenants} + "wal.backpressure_depth = 60"};
  const auto write_of = [&](const char* tenant) {
    return testing::one_signal(
        ask_as(test, token_of(tenant), v1::create_session{"agent"}).session.id);
  };
  const auto red = write_of("red");
  const auto blue = write_of("blue");
  test.stage.stall(true);
  CHECK(fill(test, "red", red) == 60);
  CHECK(fill(test, "blue", blue) == 10);
}

TEST_CASE("a tenant's query is neither queued behind another's nor degraded by them") {
  rig test{two_tenants};
  test.stage.hold_queries(true);
  std::vector<rig::answer> flood(2000);
  for (auto& one : flood)
    one = test.post_as(token_of("red"), v1::retrieve{"new"});
  const auto own = test.post_as(token_of("blue"), v1::retrieve{"new"});
  test.shared().queries.resume();
  while (!*own)
    REQUIRE(test.stage.step(0));
  CHECK(std::get<v1::results>(own->value()).degradation_level == "full");
  CHECK(std::ranges::count_if(flood, [](const auto& one) { return one->has_value(); }) == 1);
  test.stage.run();
  CHECK(std::get<v1::results>(flood.back()->value()).degradation_level != "full");
}
