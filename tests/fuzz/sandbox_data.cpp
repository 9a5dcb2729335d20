#include "tests/fuzz/sandbox_data.hpp"

#include "app/adapters/kubernetes/pod.hpp"
#include "app/adapters/kubernetes/websocket.hpp"
#include "app/adapters/sandbox/interpreter_lines.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/guest/call_error.hpp"
#include "app/guest/text_edit.hpp"
#include "app/servers/e2b/network.hpp"
#include "messages/egress/rules.hpp"
#include "messages/errors.hpp"

#include <boost/json/parse.hpp>

#include <sstream>

namespace curfew::fuzz {
namespace {

void interpreter(std::string_view input) {
  std::istringstream lines{std::string{input}};
  sandboxes::execution_builder cell;
  for (std::string line; std::getline(lines, line);)
    try {
      const auto read = sandboxes::read_interpreter_line(line);
      cell.add(read, line.size());
      sandboxes::answer_in(read);
    } catch (const guest::violation&) {
    } catch (const problem_error&) {
    }
}

void pod_and_frames(std::string_view input) {
  boost::json::error_code not_json;
  const auto found = kubernetes::pod::in(boost::json::parse(input, not_json));
  require(found.cause.find_first_of("\n\x1B") == std::string::npos, "a pod's cause stays text");
  kubernetes::channel_reader reader;
  std::string unread;
  try {
    reader.take(unread.append(input.substr(0, input.size() / 2)));
    reader.take(unread.append(input.substr(input.size() / 2)));
  } catch (const std::runtime_error&) {
  }
}

void network_options(std::string_view input) {
  policy offered;
  offered.sandbox.emplace().egress = {.allow = {{"*"}}};
  try {
    const e2b::fields given{input};
    e2b::host_mask_in(given);
    const auto wanted = e2b::egress_in(given, "/network", offered);
    for (const auto& rules : {wanted.allow.value_or(wanted.exempt), wanted.deny})
      for (const auto& rule : rules)
        require(egress::rule::parse(rule).has_value(), "what it gives are rules");
  } catch (const input_error&) {
  } catch (const problem_error&) {
  }
}

/// The input is the old text, the new one and the file, with a bar between them.
void edit(std::string_view input) {
  guest::edit_file wanted;
  std::string before;
  std::istringstream parts{std::string{input}};
  for (auto* part : {&wanted.old_text, &wanted.new_text, &before})
    std::getline(parts, *part, '|');
  // The daemon refuses that.
  if (wanted.old_text.empty())
    return;
  for (const bool all : {false, true}) {
    auto text = before;
    wanted.replaces_all = all;
    try {
      const auto done = guest::apply_edit(text, wanted);
      require(done.replacements == 1 || (all && done.replacements > 1), "an edit replaces");
    } catch (const guest::call_error&) {
      require(text == before, "an edit that is refused changes nothing");
    }
  }
}

} // namespace

target interpreter_target() {
  return {interpreter,
          {R"({"type":"stdout","text":"é"})"
           "\n"
           R"({"type":"result","text":"1","is_main_result":true,"chart":{"a":[1]}})"
           "\n"
           R"({"type":"error","name":"a","value":"b","traceback":"c"})"
           "\n"
           R"({"type":"end","execution_count":1})",
           R"({"type":"contexts","contexts":[{"id":"a","language":"b","cwd":"c"}]})",
           R"({"type":"refusal","code":"invalid_request","field":"a","detail":"b"})"}};
}

target kubernetes_target() {
  using namespace std::string_literals;
  return {
      pod_and_frames,
      {"\x02\x02\1a\x89\x01p\x80\x01"s + "b\x82\x7e\0\2\3{\x88\0"s,
       R"({"spec":{"activeDeadlineSeconds":1},"status":{"phase":"Failed","conditions":[{)"
       R"("type":"DisruptionTarget","status":"False"}],"containerStatuses":[{"name":"sandbox",)"
       R"("imageID":"a@b","state":{"terminated":{"exitCode":1,"reason":"a","message":"b"}}}]}})"}};
}

target network_options_target() {
  return {network_options,
          {R"({"network":{"denyOut":["0.0.0.0/0"],"allowOut":["::1","*.a.test"],)"
           R"("maskRequestHost":"a:${PORT}","rules":{"a.test":[{"transform":{"headers":{)"
           R"("k":"${e2b.secrets.A}"}}}]}}})"}};
}

target edit_target() {
  return {edit, {"a\nb|c\n|a\r\nb\r\na\r\nb", "aa||aaa"}};
}

} // namespace curfew::fuzz
