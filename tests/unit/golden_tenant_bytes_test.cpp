// The bytes of tenants and keys. As in golden_bytes_test.cpp, never edit an expected value.

#include "store/checkpoint/keys.hpp"
#include "store/state/encoding.hpp"
#include "tests/unit/golden.hpp"

using namespace curfew;
using namespace std::chrono_literals;
using testing::check_message;
using testing::pinned;

TEST_CASE("the messages about tenants and keys keep their bytes") {
  const v1::instant then{1ms};
  const v1::key made{"i", "t", "n", "r", "e", "a", {"p"}, {"k"}, then, then, "c"};
  check_message(v1::list_tenants{"t", 1, "c"});
  check_message(v1::tenant_page{{{"n", {"p"}, 1, 2, 0.5, 3, 4, 5, 6, 1.5, 7}}, "c"});
  check_message(v1::create_key{"t", "r", "a", {"p"}, {"k"}, "n", 1ms});
  check_message(made);
  check_message(v1::list_keys{"t", 1, "c"});
  check_message(v1::key_page{{made}, "c"});
  check_message(v1::revoke_key{"i", "t"});
  boost::mp11::mp_for_each<v1::request>([]<class Request>(const Request&) {
    if constexpr (requires(Request body) { body.tenant; }) {
      Request blank;
      blank.tenant = "t";
      check_message(blank, "::tenant");
    }
  });
  check_message(v1::create_session{.wait_ms = 1ms}, "::wait");
  check_message(v1::record_signals{{{.tenant = "t"}}}, "::tenant");
  check_message(v1::subscribe_events{.tenant = "t"}, "::tenant");
  check_message(v1::session{.tenant = "t"}, "::tenant");
  check_message(v1::event_page{{{.tenant = "t"}}}, "::tenant");
  check_message(v1::lease_status{.agent_id = "a"}, "::agent");
  check_message(v1::lease_page{{{.tenant = "t", .agent_id = "a"}}}, "::tenant");
  check_message(v1::problem{.quota = "q"}, "::quota");
}

TEST_CASE("what is stored of tenants and keys keeps its bytes") {
  const tenant_id red{"red"};
  const token key{{{}, {{1}}},
                  role::tenant,
                  red,
                  "a",
                  {{{"p"}}},
                  {{"k"}},
                  key_details{{{2}}, "n", wall_time{3us}, wall_time{4us}, key_id{{5}}}};
  const auto logged = pinned(
      "log::tenants",
      store::encode(
          batch{.records = {{{}, key_created{key}},
                            {{}, key_revoked{{{2}}}},
                            {{}, session_created{{.tenant = red}}},
                            {{}, lease_updated{.held = {.name = {red, "n", "k"}, .agent_id = "a"}}},
                            {{}, cleanup_updated{.owed = {.tenant = red}}},
                            {{}, signals_recorded{{{.tenant = red}}}}}}));
  CHECK(store::encode(store::decode_batch(0, logged)) == logged);
  pinned("checkpoint::tenants", store::encode(store::progress{.tenants = {red}}) +
                                    store::encode(store::census{.by_tenant = {{"red", 1}}}));
  namespace keys = store::keys;
  pinned("checkpoint::keys::tenants", keys::nonce(red, "a", "n") + keys::quota(red, "a", "p") +
                                          keys::user({red, "u"}) + keys::lease({red, "n", "k"}) +
                                          keys::listing(red, false, keys::scope::agent, "a"));
}
