#include "tests/fuzz/targets.hpp"

#include "app/cli/import/columns.hpp"
#include "app/cli/import/formats.hpp"
#include "app/cli/script/syntax.hpp"
#include "app/formats/http/envelopes.hpp"
#include "app/formats/http/multipart.hpp"
#include "app/formats/json/read.hpp"
#include "app/formats/text/durations.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/instants.hpp"
#include "app/formats/text/sizes.hpp"
#include "app/servers/caf/frames.hpp"
#include "app/servers/e2b/fields.hpp"
#include "app/servers/mcp/protocol.hpp"
#include "app/servers/mcp/results.hpp"
#include "app/servers/preview/headers.hpp"
#include "messages/base64.hpp"
#include "messages/guest/calls.hpp"
#include "messages/v1/wire.hpp"
#include "messages/validation/validate.hpp"
#include "store/io/failure.hpp"
#include "store/log/segment_format.hpp"
#include "store/state/encoding.hpp"
#include "tests/fuzz/egress.hpp"
#include "tests/fuzz/files.hpp"
#include "tests/fuzz/guest_answers.hpp"
#include "tests/fuzz/sandbox_data.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>

#include <sys/mman.h>
#include <unistd.h>

namespace curfew::fuzz {
namespace {

using namespace std::string_literals;

void log_records(std::string_view input) {
  store::decode_frame(input, 0);
  store::holds_frame_after(1, input, 0);
  try {
    const auto once = store::encode(store::decode_batch(1, input));
    require(store::encode(store::decode_batch(1, once)) == once);
  } catch (const store::failure&) {
  }
  const auto try_each = [&](auto... decode) {
    const auto try_one = [&](auto one) {
      try {
        one(input);
      } catch (const store::failure&) {
      }
    };
    (try_one(decode), ...);
  };
  try_each(store::decode<session_state>, store::decode<store::progress>, store::decode<token>,
           store::decode<snapshot_record>, store::decode<secret_record>,
           store::decode<store::stored_entry>, store::decode<store::stored_sample>,
           store::decode<store::usage_row>);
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
  if (const auto bytes = parse_size(std::string{input}))
    format_size(*bytes);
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

/// The first byte chooses the request.
void guest_answers(std::string_view input) {
  static const std::string process(32, '0');
  static const std::vector<sandbox_job> jobs{{.call = guest::run{}},
                                             {.call = guest::list_processes{}},
                                             {.call = guest::read_output{process}},
                                             {.call = guest::await_exit{process}},
                                             {.call = guest::list_directory{"/", true}},
                                             {.call = guest::stat_path{"/", true}, .user = "u"},
                                             {.call = guest::read_file{"/f"}},
                                             {.call = guest::unpack{"/"}, .input = "bytes"},
                                             {.call = guest::connect_port{1}, .input = "bytes"},
                                             {.call = guest::read_changes{process}}};
  if (!input.empty())
    answer_from_guest(jobs[static_cast<unsigned char>(input[0]) % jobs.size()], input.substr(1));
}

std::string guest_script(char request, const std::vector<std::string>& data, std::string answer) {
  std::string bytes{request};
  for (const auto& payload : data)
    guest::append_frame(bytes, guest::frame_kind::data, 2, payload);
  guest::append_frame(bytes, guest::frame_kind::result, 2,
                      tagged::encode(guest::result{.answer = std::move(answer)}));
  return bytes;
}

/// Whatever a sandbox sends, the browser gets one header.
void preview_responses(std::string_view input) {
  std::string bytes{input};
  preview::mend_line_ends(bytes);
  http::response_reader response;
  try {
    response.take(bytes);
  } catch (const boost::system::system_error&) {
    return;
  }
  if (!response.is_header_done())
    return;
  const auto header = preview::head_for_browser(response).headers + "\r\n";
  require(header.find("\r\n\r\n") == header.size() - 4 &&
          std::ranges::count(header, '\n') == std::ranges::count(header, '\r'));
}

/// Where the bytes are cut makes no difference.
void forms(std::string_view input) {
  const auto read_in = [&](std::size_t step) {
    http::multipart_reader form{"multipart/form-data; boundary=b"};
    std::string seen;
    for (std::size_t next = 0; next < input.size(); next += step)
      for (const auto& [kind, text] : form.take(input.substr(next, step)))
        seen += (kind == decltype(kind)::data ? "" : "|") + text;
    return seen;
  };
  try {
    require(read_in(3) == read_in(input.size()));
    const http::multipart_reader as_content_type{input};
  } catch (const input_error&) {
  }
}

void envelopes(std::string_view input) {
  try {
    std::string rest{input};
    std::string written;
    while (const auto message = http::take_envelope(rest)) {
      written += http::envelope(http::envelope_kind::message, *message);
      const e2b::fields given{*message};
      static_cast<void>(given.list("/process/args").size() + given.map("/process/envs").size() +
                        given.number("/pty/size/cols").value_or(0));
    }
    require(written + rest == input);
  } catch (const input_error&) {
  }
}

/// Every answer is JSON, and any bytes from a sandbox make a result within its bound.
void json_rpc(std::string_view input) {
  static const reloadable_settings rules;
  const std::string bytes{input};
  for (const auto& message : {mcp::message{bytes}, {bytes, "2026-07-28", "tools/call", "exec"}})
    if (const auto next = mcp::read(message, {nullptr, rules});
        const auto* ready = std::get_if<mcp::answer>(&next))
      require(ready->body.empty() || boost::json::parse(ready->body).is_object());
  for (const auto& reply : {v1::reply{v1::file_content{bytes}},
                            v1::reply{v1::output_page{{{"pty", to_base64(bytes)}}, 1U << 30U}}}) {
    const auto text = serialize(mcp::result_of({reply, {2, 3}}).at("structuredContent"));
    require(text.size() <= mcp::max_result_bytes && boost::json::parse(text).is_object());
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
      {"times", {times, {"1h30m", "1.5 days", "1.5GiB", "2030-01-31T12:00:00.5+01:00"}}},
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
      {"guest_answers",
       {guest_answers,
        {guest_script(0, {"", tagged::encode(guest::output{{}, "out"})},
                      tagged::encode(guest::ending{1})),
         guest_script(1, {tagged::encode(guest::process_status{std::string(32, '0'), {"a"}, 2})},
                      ""),
         guest_script(2, {tagged::encode(guest::output{{}, "out"})},
                      tagged::encode(guest::output_span{4})),
         guest_script(4, {tagged::encode(guest::file_status{"a", 0100644, 3, {}, "u", "g", "t"})},
                      ""),
         guest_script(6, {tagged::encode(guest::file_status{.size = 3}), "abc"}, "")}}},
      {"preview_responses",
       {preview_responses,
        {"HTTP/1.1 200 OK\r\nSet-Cookie: a=b; Domain=c; Path=/\r\nContent-Length: 1\r\n\r\nx"}}},
      {"forms",
       {forms,
        {"--b\r\nContent-Disposition: form-data; name=\"file\"; "
         "filename=\"a%22\\\\\"\r\n\r\none\r\n"
         "--b\r\n\r\ntwo\r\n--b--\r\n"}}},
      {"egress", egress_target()},
      {"dockerfiles", dockerfile_target()},
      {"kubeconfigs", kubeconfig_target()},
      {"images", image_target()},
      {"keys", keyring_target()},
      {"interpreter", interpreter_target()},
      {"kubernetes", kubernetes_target()},
      {"network_options", network_options_target()},
      {"edits", edit_target()},
      {"envelopes",
       {envelopes,
        {http::envelope(
             {}, R"({"process":{"args":["a"],"envs":{"b":"c"}},"pty":{"size":{"cols":1}}})") +
         http::envelope({}, "{}")}}},
      {"json_rpc",
       {json_rpc,
        {R"({"jsonrpc":"2.0","id":1,"method":"initialize","params":{"protocolVersion":"2025-11-25"}})",
         R"({"jsonrpc":"2.0","id":"a","method":"tools/call","params":{"name":"write_file",)"
         R"("arguments":{"session_id":"s","path":"/a","content":"YQ==","encoding":"base64"}}})",
         R"({"jsonrpc":"2.0","id":2,"method":"tools/call","params":{"name":"exec","_meta":{)"
         R"("io.modelcontextprotocol/protocolVersion":"2026-07-28",)"
         R"("io.modelcontextprotocol/clientCapabilities":{}}}})"}}},
      {"imports",
       {imports,
        {"id;tags;created_at;embedding\r\n1;\"['a', 'b']\";31.01.2020 1:00 PM;0,5 1\n",
         "type\titem\tweight\tat\nview\t\"a\nb\"\t1.5\t1580515200\n", "\xFF\xFEi\0d\0\n\0\x31\0"s,
         R"({"n": 1, "items": [{"id": 1, "tags": "a|b"}, /* c */ {"id": "}"}], "m": 2})"}}},
  };
  return all;
}

} // namespace curfew::fuzz
