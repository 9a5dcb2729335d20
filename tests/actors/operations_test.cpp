// That the daemon does what the table of operations says.

#include "tests/actors/rig.hpp"

using namespace curfew;
using namespace std::chrono_literals;
using testing::code_of;
using testing::rig;

namespace {

std::string_view operation_name(const v1::request& request) {
  return std::visit([](const auto& body) { return body.name; }, request);
}

} // namespace

TEST_CASE("every operation whose row says so meets backpressure, and renewals do not") {
  rig test{R"(policies.default.sandbox.image = "any"
              preview.listen = "127.0.0.1:7410"
              resources.box = { remove = ["true"], id_pattern = ".*" })"};
  const auto id = test.create();
  const auto held = test.ask(v1::acquire_lease{"held", "a", 1h});
  test.ask(v1::put_items{{{.id = "item"}}});
  const auto url = test.ask(v1::open_port{id, 80}).url;
  test.stage.set_hook(std::string{sandbox_kind}, script::hook_behavior::hangs);
  const auto running = test.post(v1::exec{.session_id = id, .command = {"make"}, .nonce = "n"});
  test.stage.run();
  test.stage.stall(true);
  test.stage.advance(3s);
  const std::vector<v1::request> requests{v1::create_session{"agent"},
                                          testing::one_signal(id),
                                          v1::start_operation{id},
                                          v1::attach_resource{id, "box", "one"},
                                          v1::exec{id, {"true"}},
                                          v1::cancel_exec{id, "n"},
                                          v1::read_file{id, "/f"},
                                          v1::write_file{id, "/f"},
                                          v1::edit_file{id, "/f", "old"},
                                          v1::run_code{id, "1"},
                                          v1::create_context{id},
                                          v1::list_contexts{id},
                                          v1::restart_context{id, "c"},
                                          v1::delete_context{id, "c"},
                                          v1::list_directory{id, "/"},
                                          v1::stat_path{id, "/"},
                                          v1::make_directory{id, "/d"},
                                          v1::remove_path{id, "/f"},
                                          v1::move_path{id, "/f", "/g"},
                                          v1::read_archive{id, "/"},
                                          v1::write_archive{id, "/"},
                                          v1::start_process{id, {"true"}},
                                          v1::list_processes{id},
                                          v1::get_process{id, "p"},
                                          v1::read_output{id, "p"},
                                          v1::write_input{id, "p"},
                                          v1::signal_process{id, "p", "TERM"},
                                          v1::resize_terminal{id, "p", 1, 1},
                                          v1::open_port{id, 81},
                                          v1::visit_port{id, url},
                                          v1::list_ports{id},
                                          v1::get_user{id},
                                          v1::watch_directory{id, "/"},
                                          v1::read_changes{id, "w"},
                                          v1::resume_sandbox{id},
                                          v1::create_snapshot{id},
                                          v1::fork_session{id},
                                          v1::import_snapshot{},
                                          v1::set_egress{id},
                                          v1::put_secret{"name", "value", {"example.com"}},
                                          v1::set_deadline{id, 1h},
                                          v1::acquire_lease{"free", "a", 1h},
                                          v1::put_decision{"txn", "commit"},
                                          v1::create_key{.role = "tenant"},
                                          v1::put_items{{{.id = "item"}}},
                                          v1::delete_item{"item"},
                                          v1::record_signals{{{"view", "item"}}},
                                          v1::touch{id},
                                          v1::keepalive{id},
                                          v1::renew_lease{"held", held.lease_id},
                                          v1::release_lease{"held", held.lease_id},
                                          v1::close_session{id}};
  int refused = 0;
  for (const auto& request : requests) {
    const auto answer = test.post(request);
    test.stage.run();
    INFO(operation_name(request));
    CHECK(code_of(answer) == (spec_of(request).backpressure ? "backpressure" : "none"));
    refused += code_of(answer) == "backpressure" ? 1 : 0;
  }
  int declared = 0;
  boost::mp11::mp_for_each<v1::request>(
      [&]<class Request>(const Request&) { declared += spec<Request>.backpressure ? 1 : 0; });
  CHECK(refused == declared);
}

TEST_CASE("no two operations share a route, and only an empty reply has the status 204") {
  std::set<std::pair<std::string_view, std::string_view>> routes;
  boost::mp11::mp_for_each<v1::request>([&]<class Request>(const Request&) {
    const auto& route = spec<Request>.route;
    INFO(Request::name);
    CHECK_FALSE(spec<Request>.summary.empty());
    if (route.method.empty())
      return;
    CHECK(routes.emplace(route.method, route.path).second);
    CHECK((route.status == 204) == std::same_as<v1::reply_to<Request>, v1::done>);
  });
}
