// What the simulations assume of etcd and of an engine. These run against the models, or against
// the real thing at CURFEW_ETCD, and at the one engine of the configuration CURFEW_CONFIG, with its
// default policy.

#include "app/adapters/sandbox/hub.hpp"
#include "app/config/config.hpp"
#include "app/daemon/cluster/connect.hpp"
#include "app/daemon/node/backends.hpp"
#include "messages/errors.hpp"
#include "tests/sim/engine_model.hpp"
#include "tests/sim/etcd_model.hpp"

#include <future>

namespace curfew::sim {
namespace {

using namespace std::chrono_literals;
namespace etcd = store::etcd;

struct etcd_under_test {
  etcd::client connect() {
    if (url != nullptr)
      return cluster::connect({.etcd = {{url}}, .lease_ttl = 60s}, 0).etcd;
    const auto send = [this](const auto& wanted) { return model.serve(wanted.url, wanted.body); };
    return {{"model"}, {}, send, 1s, 0};
  }

  void pass(duration span) {
    url != nullptr ? std::this_thread::sleep_for(span) : model.advance(span);
  }

  etcd::range read(const etcd::span& keys, std::size_t limit = 0) {
    return client.commit({.then = {etcd::get(keys, limit)}}).found[0];
  }

  bool holds(const boost::json::object& condition) {
    return client.commit({.conditions = {condition}, .then = {etcd::get({"any"})}}).succeeded;
  }

  const char* url = std::getenv("CURFEW_ETCD");
  etcd_model model;
  etcd::client client = connect();
};

class engine_under_test {
public:
  engine_under_test() {
    if (const auto* file = std::getenv("CURFEW_CONFIG")) {
      const auto rules = load_config({read_config_source(file)}).rules;
      where.engine = rules.engines.begin()->second.access;
      where.sandbox.terms.spec = rules.policy_for(default_policy).sandbox.value().spec();
      where.sandbox.terms.site.share = where.sandbox.terms.spec.share();
      real_ = sandboxes::start_hub(make_backend, [] { return true; });
    }
    engine().begin_term(
        {{9}}, 1,
        {[](const session_id&, sandbox_alert) {}, [](const session_id&, const sandbox_report&) {}});
    const auto described = await<or_problem<engine_description>>(
        [&](const auto& done) { engine().describe(where.engine, done); });
    where.sandbox.terms.engine = std::get<engine_description>(described).identity;
  }

  observation act(container_action action) {
    auto seen = await<observation>([&](const auto& done) { engine().act(action, where, done); });
    CHECK(seen.failure.value_or(v1::problem{}).detail.empty());
    return seen;
  }

  sandbox_result perform(guest::call call, std::optional<std::string> input = {}) {
    const auto job = std::make_shared<sandbox_job>(sandbox_job{
        .session = where.sandbox.session, .call = std::move(call), .input = std::move(input)});
    return await<sandbox_result>([&](const auto& done) { engine().perform(where, job, done); });
  }

  std::vector<labelled_container> list() {
    using listing = std::vector<labelled_container>;
    return std::get<listing>(await<or_problem<listing>>(
        [&](const auto& done) { engine().list_containers(where.engine, done); }));
  }

  sandbox_address where{.sandbox = {{{7}}}};

private:
  container_engine& engine() { return real_ ? static_cast<container_engine&>(*real_) : model_; }

  template <class T>
  T await(const auto& begin) {
    const auto result = std::make_shared<std::promise<T>>();
    begin([result](T given) { result->set_value(std::move(given)); });
    while (model_.step()) {
    }
    model_.note_passing_time();
    return result->get_future().get();
  }

  engine_model model_{1};
  std::shared_ptr<sandboxes::hub> real_;
};

} // namespace

TEST_CASE_FIXTURE(etcd_under_test, "etcd's contract for transactions") {
  const auto first =
      client.commit({.then = {etcd::put("t/b", "2"), etcd::put("t/a", "1")}}).revision;
  CHECK(client.commit({.then = {etcd::erase({"t/absent"})}}).revision == first);
  CHECK(holds(etcd::modified_at("t/a", first)));
  CHECK(holds(etcd::modified_at("t/absent", 0)));
  CHECK_FALSE(holds(etcd::exists("t/absent")));
  CHECK(holds(etcd::has_value("t/a", "1")));
  CHECK_FALSE((holds(etcd::has_value("t/a", "2")) || holds(etcd::has_value("t/absent", ""))));
  const auto refused =
      client.commit({.conditions = {etcd::exists("t/a"), etcd::modified_at("t/b", 0)},
                     .then = {etcd::put("t/c", "3")},
                     .otherwise = {etcd::get_first_key(etcd::with_prefix("t/"))}});
  CHECK((!refused.succeeded && refused.revision == first));
  REQUIRE((refused.found[0].size() == 1 && refused.found[0].count == 2));
  CHECK((refused.found[0][0].key == "t/a" && refused.found[0][0].value.empty()));
  CHECK(client.commit({.then = {etcd::erase({"t/a", "t/b"})}}).revision == first + 1);
  CHECK(read(etcd::with_prefix("t/")).at(0).value == "2");
  CHECK_THROWS_AS(client.commit({.then = {etcd::put("t/large", std::string(1'700'000, 'x'))}}),
                  etcd::too_large);
}

TEST_CASE_FIXTURE(etcd_under_test, "etcd's contract for leases") {
  const auto lasting = client.grant(600s);
  const auto brief = client.grant(1s);
  CHECK((lasting.ttl == 600s && brief.ttl == 2s));
  client.commit(
      {.then = {etcd::put("l/lasting", "", lasting.id), etcd::put("l/brief", "", brief.id)}});
  CHECK(holds(etcd::is_on_lease("l/lasting", lasting.id)));
  CHECK_FALSE(holds(etcd::is_on_lease("l/absent", lasting.id)));
  while (!read({"l/brief"}).empty())
    pass(100ms);
  CHECK_FALSE(client.renew(brief.id));
  CHECK_FALSE(client.time_since_renewal(brief.id));
  CHECK_THROWS_WITH(client.commit({.then = {etcd::put("l/a", ""), etcd::put("l/b", "", brief.id)}}),
                    doctest::Contains("lease not found"));
  const auto before = client.time_since_renewal(lasting.id);
  CHECK(client.renew(lasting.id));
  CHECK(client.time_since_renewal(lasting.id) < before);
  client.revoke(lasting.id);
  client.revoke(lasting.id);
  CHECK(read(etcd::with_prefix("l/")).empty());
}

TEST_CASE_FIXTURE(engine_under_test, "an engine's contract") {
  using enum container_action;
  const auto& session = where.sandbox.session;
  const auto first = act(create);
  where.is_warm = true;
  const auto made = act(create);
  CHECK((made.container_id && made.container_id != first.container_id && list().size() == 1));
  where.sandbox.container_id = made.container_id;
  const auto listed = list().at(0);
  CHECK((listed.id == made.container_id && listed.is_warm));
  CHECK(listed.engine == where.sandbox.terms.engine);
  CHECK((listed.name == container_of(session) && listed.session == session.text()));
  CHECK(std::holds_alternative<v1::done>(perform(guest::write_file{"/tmp/a"}, "kept").reply));
  CHECK(errors::not_found.is(perform(guest::read_file{"/b"}).reply));
  const guest::join repeat{operation_id{{1}}.text()};
  CHECK(perform(repeat).is_unknown_to_guest);
  const auto ran = perform(guest::run{
      {.words = guest_model::command(7, "a"), .mark = repeat.mark}, false, /*is_kept=*/true});
  CHECK((std::get<v1::exec_result>(ran.reply).exit_code == 7 && ran.was_sent));
  for (const bool stops : {false, true}) {
    const auto asleep = stops ? container_state::stopped : container_state::frozen;
    CHECK(act(stops ? stop : freeze).state == asleep);
    CHECK(act(stops ? stop : freeze).state == asleep);
    CHECK((list().at(0).state == asleep && act(inspect).state == asleep));
    CHECK((!stops || perform(guest::read_file{"/tmp/a"}).is_unsent));
    CHECK(act(stops ? start : thaw).state == container_state::running);
    const auto read = perform(guest::read_file{"/tmp/a"});
    CHECK(std::get<v1::file_content>(read.reply).content == "kept");
    CHECK((read.boot != made.boot) == stops);
    const auto joined = perform(repeat);
    CHECK((joined.is_unknown_to_guest == stops && joined.boot == read.boot));
    CHECK((stops || std::get<v1::exec_result>(joined.reply).exit_code == 7));
    CHECK((act(thaw).state == container_state::running &&
           list().at(0).state == container_state::running));
  }
  act(freeze);
  for (const auto action : {remove, remove, inspect, start, thaw, freeze, stop})
    CHECK(act(action).state == container_state::absent);
  CHECK((list().empty() && perform(guest::read_file{"/tmp/a"}).is_unsent));
}

} // namespace curfew::sim
