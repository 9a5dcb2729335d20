#include "tests/fuzz/targets.hpp"

#include "app/cli/import/columns.hpp"
#include "app/cli/import/formats.hpp"
#include "app/cli/script/syntax.hpp"
#include "app/formats/json/read.hpp"
#include "app/formats/text/durations.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/instants.hpp"
#include "app/servers/caf/frames.hpp"
#include "messages/v1/wire.hpp"
#include "messages/validation/validate.hpp"
#include "store/io/failure.hpp"
#include "store/log/segment_format.hpp"
#include "store/state/encoding.hpp"

#include <boost/json/parse.hpp>

#include <sys/mman.h>
#include <unistd.h>

namespace curfew::fuzz {
namespace {

using namespace std::string_literals;

void require(bool holds) {
  if (!holds)
    throw std::logic_error{"what was read does not come back the same"};
}

void log_records(std::string_view input) {
  store::decode_frame(input, 0);
  store::holds_frame_after(1, input, 0);
  try {
    const auto once = store::encode(store::decode_batch(1, input));
    require(store::encode(store::decode_batch(1, once)) == once);
    store::decode_session(input);
  } catch (const store::failure&) {
  }
}

void scripts(std::string_view input) {
  try {
    script::parse("fuzz", input, false);
  } catch (const input_error&) {
  }
}

void times(std::string_view input) {
  if (const auto span = parse_duration(input))
    require(parse_duration(format_duration(*span)) == span);
  if (const auto at = parse_instant(input))
    format_instant(*at);
}

/// The first byte says which.
v1::request blank_request(std::string_view& input) {
  const auto index =
      input.empty() ? 0 : static_cast<unsigned char>(input[0]) % std::variant_size_v<v1::request>;
  input.remove_prefix(input.empty() ? 0 : 1);
  return boost::mp11::mp_with_index<std::variant_size_v<v1::request>>(
      index, [](auto i) { return v1::request{std::in_place_index<i>}; });
}

template <class Request>
std::string tagged_as(std::string_view body) {
  return static_cast<char>(v1::request{Request{}}.index()) + std::string{body};
}

void json_requests(std::string_view input) {
  auto request = blank_request(input);
  boost::json::error_code ignored;
  if (const auto body = boost::json::parse(input, ignored); body.is_object())
    if (!json::read({body.get_object()}, request))
      validate(request, {});
}

void caf_requests(std::string_view input) {
  caf_port::frame_scanner{}.scan(input, [](const caf_port::frame&) { return true; });
  auto request = blank_request(input);
  if (std::visit([&](auto& body) { return v1::from_wire(input, &body); }, request))
    validate(request, {});
}

void translate_rows(const std::string& path, const importing::layout& given) {
  using namespace importing;
  columns names{{}, {}, {}, {}};
  text_stream in{path, {}};
  const auto rows = read_rows(in, given, names);
  spelling style{.table_separator = rows->separator()};
  while (const auto next = rows->next())
    for (const auto kind : {content::items, content::signals})
      try {
        static_cast<void>(names.translate(next->fields, kind, style));
      } catch (const input_error&) {
      }
}

void imports(std::string_view input) {
  static const int file = ::memfd_create("fuzz", 0);
  require(::ftruncate(file, 0) == 0 &&
          ::pwrite(file, input.data(), input.size(), 0) == std::ssize(input));
  for (const importing::layout& given : {importing::layout{}, {.header = {"id", "tags", "at"}}})
    try {
      translate_rows("/proc/self/fd/" + std::to_string(file), given);
    } catch (const input_error&) {
    }
}

template <class Request>
std::string on_the_wire(Request request) {
  return tagged_as<Request>(v1::to_wire(&request));
}

} // namespace

const std::map<std::string, target>& targets() {
  static const std::map<std::string, target> all{
      {"log_records",
       {log_records,
        {store::encode(batch{0,
                             {},
                             {{{}, session_created{{.agent_id = "a", .metadata = {{"k", "v"}}}}},
                              {{}, signals_written{{}, {{"view", "a", 1.5}}}},
                              {{}, items_written{{{.id = "a", .embedding = {1, 2}}}}}}}),
         store::encode(store::frame{1, "batch"}, 0)}}},
      {"scripts",
       {scripts,
        {"config a = 1\nrepeat 2\nsend t touch session_id=$s # x\nend\nlet s = id\nadvance 1h\n"
         "expect error gone a.b>=2 c={\"d\": [1]}\nhook k fails\nstep_clock -1s"}}},
      {"times", {times, {"1h30m", "1.5 days", "2030-01-31T12:00:00.5+01:00"}}},
      {"json_requests",
       {json_requests,
        {tagged_as<v1::create_session>(
             R"({"agent_id":"a","metadata":{"k":"v"},"max_lifetime_ms":5,"resources":[{"kind":"k","id":"i"}]})"),
         tagged_as<v1::put_items>(
             R"({"items":[{"id":"a","created_at":"2030-01-31T12:00:00Z","embedding":[1e3,-2]}]})"),
         tagged_as<v1::search>(R"({"text":"a","filter":{"tags":["t"]},"limit":3})"),
         tagged_as<v1::exec>(R"({"session_id":"s","command":["a"],"cwd":"/b","env":{"c":"d"}})")}}},
      {"caf_requests",
       {caf_requests,
        {on_the_wire(
             v1::put_items{{{.id = "a", .created_at = v1::instant{}, .embedding = {1, 2}}}}),
         on_the_wire(v1::acquire_lease{"k", "o", v1::milliseconds{5}}),
         on_the_wire(v1::write_signals{"s", {{"view", "a", 1.5}}})}}},
      {"imports",
       {imports,
        {"id;tags;created_at;embedding\r\n1;\"['a', 'b']\";31.01.2020 1:00 PM;0,5 1\n",
         "type\titem\tweight\tat\nview\t\"a\nb\"\t1.5\t1580515200\n", "\xFF\xFEi\0d\0\n\0\x31\0"s,
         R"({"n": 1, "items": [{"id": 1, "tags": "a|b"}, /* c */ {"id": "}"}], "m": 2})"}}},
  };
  return all;
}

} // namespace curfew::fuzz
