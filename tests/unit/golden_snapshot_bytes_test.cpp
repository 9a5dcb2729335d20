// The bytes of snapshots and forks. As in golden_bytes_test.cpp, never edit an expected value.

#include "store/state/encoding.hpp"
#include "tests/unit/golden.hpp"

using namespace curfew;
using namespace std::chrono_literals;
using testing::check_message;
using testing::pinned;

TEST_CASE("the messages about snapshots keep their bytes") {
  const v1::instant then{1ms};
  const v1::snapshot made{"i",  "n",  "t",  "s", "p", "e",          1,
                          true, then, then, "u", "c", {{"k", "v"}}, {"w"}};
  check_message(made);
  check_message(v1::snapshot_page{{made}, "c"});
  check_message(v1::create_snapshot{"s", "n", true, 1ms, "o", "u", "c", {{"k", "v"}}, {"w"}});
  check_message(v1::list_snapshots{"s", "n", "t", 1, "c"});
  check_message(v1::get_snapshot{"i", "t"});
  check_message(v1::delete_snapshot{"i", "t"});
  check_message(v1::export_snapshot{"i", "t"});
  check_message(v1::import_snapshot{"n", "p", "e", 1ms, "u", "c", {{"k", "v"}}, {"w"}, "t", "b"});
  check_message(v1::fork_session{"s", 1, true, 2ms, "n"});
  check_message(v1::forked_sessions{{{.id = "i"}}});
  check_message(v1::create_session{.snapshot = "s", .image = "i"}, "::snapshot");
  check_message(v1::summary{.snapshot = "s"}, "::snapshot");
  check_message(v1::session{.sandbox = v1::sandbox{.snapshot = "s", .image_id = "i"}},
                "::snapshot");
  check_message(v1::sandbox_user{.image_env = {{"k", "v"}}}, "::image_env");
  check_message(v1::tenant_page{{{.snapshot_bytes = 1, .max_snapshot_bytes = 2}}}, "::snapshot");
}

TEST_CASE("what is stored of snapshots keeps its bytes") {
  const launch_config config{"u", "c", {{"k", "v"}}, {"w"}};
  const sandbox_terms source{.spec = {.sleep = {.mode = suspend_mode::hibernate}, .keep_for = 1us},
                             .origin = snapshot_origin{{{1}}, config, 2, true}};
  const snapshot_record kept{{{3}},
                             snapshot_state::abandoned,
                             tenant_id{"t"},
                             "n",
                             session_id{{4}},
                             "o",
                             "p",
                             source,
                             config,
                             true,
                             5,
                             wall_time{6us},
                             7us,
                             wall_time{8us},
                             true};
  const auto logged = pinned(
      "log::snapshots",
      store::encode(batch{.records = {{{}, snapshot_updated{kept}},
                                      {{}, snapshot_retired{{.keeps = kept, .snapshot = kept.id}}},
                                      {{}, sandbox_started{.image_id = "i"}}}}));
  CHECK(store::encode(store::decode_batch(0, logged)) == logged);
  pinned("checkpoint::snapshots",
         store::encode(kept) + store::encode(session_state{.image_id = "i"}));
}
