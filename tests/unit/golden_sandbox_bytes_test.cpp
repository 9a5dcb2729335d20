// As golden_bytes_test.cpp, for sandboxes. A guest outlives an upgrade, so its bytes count too.

#include "app/engine/container.hpp"
#include "messages/guest/calls.hpp"
#include "store/state/encoding.hpp"
#include "tests/unit/golden.hpp"

using namespace curfew;
using namespace std::chrono_literals;
using testing::check_message;
using testing::pinned;

TEST_CASE("messages about files, processes and previews keep their bytes") {
  const v1::instant then{1ms};
  const v1::path_details details{1, "o", "g", then, "t"};
  const v1::process process{"i", {"c"}, "s", then, 1, true, true, 2};
  check_message(v1::exec{.stdin_ = "i", .user = "u"}, "::2");
  check_message(v1::exec_result{.out_of_memory = true, .stdout_tail = "o", .stderr_tail = "e"},
                "::2");
  check_message(v1::read_file{.user = "u"}, "::2");
  check_message(v1::write_file{.user = "u"}, "::2");
  check_message(v1::list_directory{.details = true, .user = "u"}, "::2");
  check_message(v1::stat_path{.details = true, .user = "u"}, "::2");
  check_message(v1::directory_listing{{{.details = details}}}, "::2");
  check_message(v1::path_status{.details = details}, "::2");
  check_message(v1::make_directory{"s", "p", "u"});
  check_message(v1::remove_path{"s", "p", true, "u"});
  check_message(v1::move_path{"s", "f", "t", "u"});
  check_message(v1::read_archive{"s", "p", "u"});
  check_message(v1::write_archive{"s", "p", "c", "u"});
  check_message(v1::archive_content{"c"});
  check_message(
      v1::start_process{"s", {"c"}, "d", {{"k", "v"}}, "u", true, {{1, 2}}, 3ms, "n", 4ms});
  check_message(v1::list_processes{"s", true});
  check_message(v1::get_process{"s", "p", 1ms});
  check_message(v1::read_output{"s", "p", 1, 2ms, true});
  check_message(v1::write_input{"s", "p", "c", true});
  check_message(v1::signal_process{"s", "p", "g"});
  check_message(v1::resize_terminal{"s", "p", 1, 2});
  check_message(process);
  check_message(v1::process_list{{process}});
  check_message(v1::output_page{{{"s", "d"}}, 1, 2, true});
  check_message(v1::open_port{"s", 1});
  check_message(v1::list_ports{"s"});
  check_message(v1::close_port{"s", 1});
  check_message(v1::visit_port{"s", "u", "c"});
  check_message(v1::preview{1, "u"});
  check_message(v1::preview_list{{{1, "u"}}});
  pinned("checkpoint::session::sandbox",
         store::encode(session_state{.container_id = std::string{"c"}, .ports = {{1, {{2}}}}}));
}

TEST_CASE("messages about sleep, deadlines and engines keep their bytes") {
  const v1::engine engine{"n", "s", 1, 2, 3, 4, 5.5, 6, 7, 8.5, 9, 10, "u", "e"};
  check_message(v1::create_session{.ttl_ms = 1ms}, "::ttl");
  check_message(v1::session{.sandbox = {{"c", "i", "s", "e"}}, .deadline_at = v1::instant{1ms}},
                "::sleep");
  check_message(
      v1::create_session{.keepalive_timeout_ms = 1ms, .env = {{"k", "v"}}, .public_ports = true},
      "::env");
  check_message(v1::get_user{"s", "u"});
  check_message(v1::sandbox_user{"u", "h", "c"});
  check_message(v1::problem{.bytes_taken = 1}, "::input");
  check_message(v1::suspend_sandbox{"s", true});
  check_message(v1::resume_sandbox{"s"});
  check_message(v1::set_deadline{"s", 1ms});
  check_message(v1::list_engines{});
  check_message(v1::drain_engine{"n"});
  check_message(v1::undrain_engine{"n"});
  check_message(engine);
  check_message(v1::engine_list{{engine}});
  const v1::image image{"n", "e", "s", 1, 2, v1::instant{3ms}};
  check_message(v1::image_page{{image}, "c"});
  check_message(v1::list_images{"e", 1, "c"});
  check_message(v1::pull_image{"n", "e", "u", "p"});
  check_message(v1::import_image{"n", "e", "c"});
  check_message(v1::remove_image{"n", "e"});
  session_state sleeper;
  sleeper.sleep = sleep_state{sandbox_phase::suspended, service_time{2us}, 3};
  sleeper.deadline = own_deadline{wall_time{4us}, 5us};
  sleeper.terms.sandbox = sandbox_terms{
      {.image = "i", .sleep = {3us, suspend_mode::stop}}, "e", {"n", {1, 2}}, {{"k", "v"}}, true};
  const auto bytes = pinned("checkpoint::session::sleep", store::encode(sleeper));
  const auto format_2 = testing::golden_line("checkpoint::session::sleep::2");
  CHECK(store::encode(store::decode<session_state>(
            testing::from_hex(format_2.substr(format_2.find('=') + 1)))) == bytes);
}

TEST_CASE("what version 3 has added keeps its bytes") {
  check_message(v1::session_page{.damaged = {"d"}}, "::3");
  check_message(v1::list_directory{.limit = 1, .cursor = "c"}, "::3");
  check_message(v1::directory_listing{.next_cursor = "c"}, "::3");
  check_message(v1::output_page{{{"s", "d", "c"}}}, "::3");
  check_message(v1::event_page{{{.cause = "c", .detail = "d"}}}, "::3");
  session_state partial{.is_partial = true};
  partial.terms.sandbox = sandbox_terms{.spec = {"i",
                                                 1.5,
                                                 byte_size{2},
                                                 3,
                                                 byte_size{4},
                                                 "n",
                                                 "u",
                                                 "d",
                                                 {{"c"}},
                                                 "r",
                                                 pull_policy::always},
                                        .sealed_env = "s",
                                        .sealed_policy_env = "p"};
  check_message(v1::session{.sandbox = {{"c", "i", "s", "e", 1.5, 2, 3, "n", "m"}}}, "::3");
  check_message(v1::start_process{.keep_awake = true}, "::3");
  check_message(v1::watch_directory{"s", "p", true, "u", 1ms});
  check_message(v1::watcher{"w"});
  check_message(v1::read_changes{"s", "w", 1ms, true});
  check_message(v1::change_page{{{"t", "p"}}, true});
  pinned("checkpoint::session::3", store::encode(partial));
  partial.terms.sandbox = sandbox_terms{.spec = {.sudo = {false}}};
  pinned("checkpoint::session::sudo", store::encode(partial));
  pinned("log::3",
         store::encode(batch{.records = {{{}, env_sealed{"s"}},
                                         {{}, counters_raised{1, true}},
                                         {{}, sandbox_moved{"e", {"n", {1, 2}}}},
                                         {{}, sandbox_changed{.cause = death_cause{"c", "d"}}}}}));
}

TEST_CASE("messages about code, edits and pauses keep their bytes") {
  const v1::code_context context{"i", "l", "d"};
  const v1::json_value value{"1"};
  const v1::code_result shown{true, "t", "h",   "m",   "l",   "j",   "s",
                              "p",  "j", "pdf", value, value, value, value};
  check_message(v1::run_code{"s", "c", "l", "x", {{"k", "v"}}, 1ms});
  check_message(v1::execution{{shown}, "o", "e", {{"n", "v", "t"}}, 1, true, true});
  check_message(v1::create_context{"s", "l", "d"});
  check_message(v1::list_contexts{"s"});
  check_message(v1::restart_context{"s", "c"});
  check_message(v1::delete_context{"s", "c"});
  check_message(context);
  check_message(v1::context_list{{context}});
  check_message(v1::edit_file{"s", "p", "o", "n", true, "u"});
  check_message(v1::file_edit{1, 2});
  check_message(v1::read_file{.offset = 1, .line = 2, .length = 3}, "::part");
  check_message(v1::file_content{"c", 1, 2}, "::part");
  check_message(v1::write_file{.owner = "o", .metadata = {{"k", "v"}}}, "::owner");
  check_message(v1::make_directory{.owner = "o"}, "::owner");
  check_message(v1::start_process{.timeout_kills = "process"}, "::spares");
  check_message(v1::suspend_sandbox{.force = true, .stop = true}, "::pause");
  check_message(v1::create_session{.egress_headers = {{"h", {{"k", "v"}}}},
                                   .on_deadline = "stop",
                                   .auto_resume = true,
                                   .preview_host = "h",
                                   .code_as_root = true},
                "::pause");
  session_state paused;
  paused.sleep = sleep_state{.asked = suspension{true, true}};
  paused.terms.sandbox = sandbox_terms{.headers = egress::sealed_headers{"s", true},
                                       .pausing = pause_rules{deadline_action::stop, true, 1us},
                                       .preview_host = "h",
                                       .code_as_root = true};
  pinned("checkpoint::session::pause", store::encode(paused));
  pinned("log::pause", store::encode(batch{
                           .records = {{{}, sandbox_changed{.asked = suspension{true, false}}},
                                       {{}, command_started{.is_cell = true}},
                                       {{}, egress_narrowed{{.exempt = {"e"}}, {{"s", true}}}}}}));
  std::string calls;
  for (const guest::call& one : std::vector<guest::call>{
           guest::connect_interpreter{}, guest::edit_file{"p", "o", "n", true},
           guest::read_file{"p", 1, 2, 3}, guest::write_file{"p", "o", {{"k", "v"}}},
           guest::make_directory{"p", "o"}, guest::run{{.spares_children = true}}})
    calls += tagged::encode(one);
  pinned("guest::calls::code", calls);
}

TEST_CASE("what pods have added keeps its bytes") {
  session_state pending;
  pending.terms.sandbox =
      sandbox_terms{.spec = {.pod = {{{"k", "v"}}, {{"k", "o", "v", "e"}}, {{"s"}}}},
                    .waits_until = wall_time{1us}};
  pinned("checkpoint::session::pod", store::encode(pending));
  pinned("guest::calls::pod", tagged::encode(guest::call{guest::measure_use{}}) +
                                  tagged::encode(guest::call{guest::trust_gateway{.prefix = "p"}}) +
                                  tagged::encode(guest::counters{1, 2}) +
                                  tagged::encode(guest::greeting{.reachable = "r"}));
}

namespace curfew::guest {

TEST_CASE("the guest's protocol keeps its bytes") {
  const command words{{"w"}, "d", {{"k", "v"}}, 1ms, "m"};
  std::string calls;
  for (const call& one : std::vector<call>{hello{1, 2},
                                           add_user{"u"},
                                           run{words, true},
                                           kill_commands{{"m"}},
                                           start{words, true, {{1, 2}}, "n", 3ms, 4, 5},
                                           list_processes{},
                                           await_exit{"i", 1ms},
                                           read_output{"i", 1, 2ms},
                                           write_input{"i", true, 1ms},
                                           send_signal{"i", 1},
                                           resize{"i", {1, 2}},
                                           read_file{"p"},
                                           write_file{"p"},
                                           list_directory{"p", true},
                                           stat_path{"p", true},
                                           make_directory{"p"},
                                           remove_path{"p", true},
                                           move_path{"f", "t"},
                                           pack{"p"},
                                           unpack{"p"},
                                           connect_port{1},
                                           halt{},
                                           describe_user{},
                                           watch{"i", "p", true, 1ms},
                                           read_changes{"i", 1ms, true}})
    append_frame(calls, frame_kind::call, 1, tagged::encode(one));
  pinned("guest::calls", calls);
  const v1::instant then{1ms};
  pinned("guest::result", tagged::encode(result{failure{fault::no_space, "d", "f", 1}, "a"}));
  pinned("guest::greeting", tagged::encode(greeting{1, "n", {"u"}, 2, 3, {"l"}, 4}));
  pinned("guest::output", tagged::encode(output{stream::error_tail, "b"}));
  pinned("guest::process",
         tagged::encode(process_status{"i", {"c"}, 1, then, {{2, true, true}}, true}));
  pinned("guest::span", tagged::encode(output_span{1, true}));
  pinned("guest::file", tagged::encode(file_status{"n", 1, 2, then, "o", "g", "t"}));
  pinned("guest::listing_end", tagged::encode(listing_end{true}));
}

} // namespace curfew::guest

namespace curfew::engine {

TEST_CASE("the built-in engine's protocol and its pool keep their bytes") {
  const create spec{{}, {}, true, "i", 1, 2, 3, 4, "u", "d", {{"k", "v"}}, {"c"}, true, "r"};
  std::string calls;
  for (const call& one : std::vector<call>{
           describe{}, spec, act{action::remove, {}, "i", 1, "u"}, list_containers{},
           v1::list_images{}, v1::pull_image{"n"}, v1::import_image{"n"}, v1::remove_image{"n"}})
    calls += with_length(tagged::encode(one));
  pinned("engine::calls", calls);
  pinned("engine::answer",
         tagged::encode(answer{{"e", 1, true},
                               v1::problem{},
                               {{"i", "n", "s", "e", container_state::frozen, true}},
                               {{"n"}}}));
  pinned("pool::record", tagged::encode(container_record{spec, "i"}));
  pinned("pool::image", tagged::encode(image{{"s", "u", "d", {{"k", "v"}}}, 1, v1::instant{2ms}}));
}

} // namespace curfew::engine
