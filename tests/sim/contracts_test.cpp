// What the simulations assume of etcd and of an engine. These run against the models, or against
// the real thing at CURFEW_ETCD, and at CURFEW_ENGINE with the image CURFEW_IMAGE.

#include "app/adapters/docker/engine.hpp"
#include "app/adapters/sandbox/hub.hpp"
#include "app/daemon/cluster/connect.hpp"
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
    if (const auto* socket = std::getenv("CURFEW_ENGINE")) {
      where.engine.url.socket = socket;
      limits_.image = std::getenv("CURFEW_IMAGE");
      real_ = std::make_unique<sandboxes::hub>(
          docker::make_backend, [] { return true; }, std::make_shared<store::keyring>(""));
    }
    engine().begin_term(1, [](const session_id&, const sandbox_result&) {});
    where.terms.engine = std::get<std::string>(await<or_problem<std::string>>(
        [&](const auto& done) { engine().identify(where.engine, done); }));
  }

  sandbox_result start() {
    return await<sandbox_result>(
        [&](const auto& done) { engine().start(where, limits_, owner_, done); });
  }

  sandbox_result perform(v1::request request) {
    sandbox_job job{{operation_id{{1}}}, where, limits_, std::move(request), [] { return true; }};
    return await<sandbox_result>([&](const auto& done) { engine().perform(std::move(job), done); });
  }

  void suspend(suspend_mode mode) {
    where.terms.sleep = sleep_policy{.mode = mode};
    const auto result =
        await<sandbox_result>([&](const auto& done) { engine().suspend(where, done); });
    CHECK(std::holds_alternative<v1::done>(result.reply));
  }

  bool remove() {
    const pending_cleanup owed{
        .session = where.session, .engine = where.terms.engine, .container_id = where.container_id};
    return await<bool>([&](const auto& done) {
      const auto tell = [done](const auto& failure) { done(!failure); };
      real_ ? real_->remove(owed, where.engine, tell) : model_.remove(owed, {}, where.engine, tell);
    });
  }

  std::vector<labelled_container> list() {
    using listing = std::vector<labelled_container>;
    return std::get<listing>(await<or_problem<listing>>(
        [&](const auto& done) { engine().list_containers(where.engine, owner_, done); }));
  }

  sandbox_address where{.session = {{7}}};

private:
  container_engine& engine() { return real_ ? static_cast<container_engine&>(*real_) : model_; }

  template <class T>
  T await(const auto& begin) {
    const auto result = std::make_shared<std::promise<T>>();
    begin([result](T given) { result->set_value(std::move(given)); });
    while (model_.step()) {
    }
    return result->get_future().get();
  }

  sandbox_policy limits_;
  store_id owner_{{9}};
  engine_model model_{1};
  std::unique_ptr<sandboxes::hub> real_;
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
  where.is_warm = true;
  const auto warm = start();
  REQUIRE(warm.container_id);
  where.is_warm = false;
  where.container_id = start().container_id;
  CHECK(where.container_id == warm.container_id);
  const auto listed = list().at(0);
  CHECK((listed.id == warm.container_id && listed.is_warm && listed.engine == where.terms.engine));
  CHECK((listed.name == container_of(where.session) && listed.session == where.session.text()));
  CHECK(perform(v1::write_file{"", "/a", "kept"}).was_activity);
  CHECK(errors::not_found.is(perform(v1::read_file{"", "/b"}).reply));
  for (const auto mode : {suspend_mode::freeze, suspend_mode::stop}) {
    const bool stops = mode == suspend_mode::stop;
    suspend(mode);
    suspend(mode);
    CHECK(list().at(0).state == (stops ? container_state::stopped : container_state::frozen));
    const auto read = perform(v1::read_file{"", "/a"});
    CHECK(std::get<v1::file_content>(read.reply).content == "kept");
    CHECK((read.has_restarted == stops && (read.boot != warm.boot) == stops));
    CHECK(list().at(0).state == container_state::running);
  }
  suspend(suspend_mode::freeze);
  CHECK((remove() && remove() && list().empty()));
  CHECK(std::get<v1::problem>(perform(v1::read_file{"", "/a"}).reply)
            .detail.ends_with(engine_model::removed));
}

} // namespace curfew::sim
