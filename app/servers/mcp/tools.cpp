#include "app/servers/mcp/tools.hpp"

#include "app/formats/json/read.hpp"
#include "app/formats/json/schema.hpp"
#include "messages/base64.hpp"
#include "messages/errors.hpp"
#include "messages/operations.hpp"
#include "messages/stock_images.hpp"

#include <fmt/format.h>

namespace curfew::mcp {
namespace {

using boost::json::array;
using boost::json::object;

enum class effect : std::uint8_t { reads, adds, destroys };

struct tool {
  template <class Request>
  tool(Request empty, effect its_effect, std::string_view its_advice = {})
      : name{Request::name}, blank{std::move(empty)}, does{its_effect}, advice{its_advice} {}

  std::string_view name;
  v1::request blank;
  effect does;
  /// Follows the operation's summary.
  std::string_view advice;
};

const std::vector<tool>& all_tools() {
  using enum effect;
  static const std::vector<tool> all{
      {v1::create_session{}, adds,
       "If its policy has a sandbox, it gets a container of its own, which is removed with all its "
       "files when the session ends. It ends when it has been idle for too long."},
      {v1::get_session{}, reads,
       "expires_at moves on while it is used, or your client keeps it alive."},
      {v1::list_sessions{}, reads},
      {v1::set_deadline{}, destroys},
      {v1::close_session{}, destroys, "Its sandbox and all files in that are removed."},
      {v1::exec{}, destroys,
       "It answers once the command has exited, with the start and the end of a long output. One "
       "that takes over 50 s goes on, and the answer has its process_id for read_output. For a "
       "server, use start_process."},
      {v1::run_code{}, destroys,
       "It answers with what the code has printed, its last expression and its images."},
      {v1::start_process{}, destroys, "Pass the id that it answers with to read_output."},
      {v1::list_processes{}, reads},
      {v1::get_process{}, reads},
      {v1::read_output{}, reads,
       "Pass next as after to go on. Once it has exited, get_process has its exit code."},
      {v1::write_input{}, destroys, "The process must have been started with stdin or pty."},
      {v1::signal_process{}, destroys},
      {v1::read_file{}, reads,
       "An image comes as an image. A long file comes in parts: pass next_line as start_line, or "
       "else next_offset as offset."},
      {v1::edit_file{}, destroys, "old_text must match exactly, and only once."},
      {v1::write_file{}, destroys, "It replaces the whole file, and makes missing directories."},
      {v1::list_directory{}, reads, "A long listing comes in pages: pass next_cursor as cursor."},
      {v1::remove_path{}, destroys},
      {v1::create_snapshot{}, adds,
       "Pass its id to create_session as snapshot, to start from there."},
      {v1::fork_session{}, adds, "Each has the files, and goes its own way."},
      {v1::open_port{}, adds,
       "Whoever has the URL can open it in a browser until the session ends."},
      {v1::acquire_lease{}, adds, "Nobody else can hold it until you release it or ttl_ms passes."},
      {v1::renew_lease{}, adds},
      {v1::release_lease{}, destroys},
      {v1::search{}, reads, "The items are those that were imported into Curfew."},
  };
  return all;
}

/// A field that has no meaning here is left out of the schemas. A tool takes it all the same.
std::string_view meaning_of(std::string_view tool, std::string_view field) {
  static const std::map<std::string, std::string_view> meanings{
      {"session_id", "From create_session"},
      {"acquire_lease.session_id", "The lease ends with this session"},
      {"search.session_id", "Ranks by this session's signals too"},
      {"agent_id", "Whose it is. Usually left out"},
      {"policy", "One of those that the tool's description names"},
      {"metadata", "Your own labels"},
      {"list_sessions.metadata", "Labels that it must have"},
      {"idle_timeout_ms", "Shortens the time that it may be idle"},
      {"ttl_ms", "It ends this many milliseconds from now"},
      {"state", "active or ended"},
      {"limit", "How many at most"},
      {"cursor", "The next_cursor of the page before"},
      {"note", "Why it ends"},
      {"command", R"(The program and its arguments. For a shell: ["sh", "-c", "ls | head"])"},
      {"timeout_ms", "It is killed after this many milliseconds"},
      {"run_code.timeout_ms", "It is interrupted after this many milliseconds: 50000 unless given"},
      {"code", "What to run, as in a cell of a notebook"},
      {"language", "python unless given. Also javascript, typescript or bash"},
      {"old_text", "The text to replace"},
      {"new_text", "What takes its place"},
      {"replace_all", "Replaces it wherever it is"},
      {"offset", "The byte to start at"},
      {"snapshot", "The id or the name of a snapshot to start from"},
      {"create_snapshot.name", "A name that stands for its id"},
      {"create_snapshot.ttl_ms", "It is deleted this many milliseconds from now"},
      {"count", "How many copies: 1 unless given"},
      {"fork_session.wait_ms", "How many milliseconds to wait for room. Usually left out"},
      {"cwd", "The absolute path of the directory that it starts in"},
      {"env", "Environment variables"},
      {"user", "A user of the sandbox, such as root. Usually left out"},
      {"exec.stdin", "Text for its input"},
      {"start_process.stdin", "Keeps its input open for write_input"},
      {"keep_awake", "Keeps the session from idling out while it runs"},
      {"pty", "Gives it a terminal of this size"},
      {"process_id", "The id from start_process"},
      {"after", "The next of the last read"},
      {"read_output.wait_ms", "How many milliseconds to wait if there is nothing new"},
      {"get_process.wait_ms", "How many milliseconds to wait for it to exit"},
      {"create_session.wait_ms", "How many milliseconds to wait for room. Usually left out"},
      {"wait_ms", "How many milliseconds to wait if somebody else holds it"},
      {"content", "The text"},
      {"close", "Ends the input after this"},
      {"signal", "Such as TERM, INT or KILL"},
      {"path", "An absolute path in the sandbox"},
      {"recursive", "Removes a directory with all that it holds"},
      {"port", "The port that a server in the sandbox listens on"},
      {"key", "The name of what is locked"},
      {"owner", "Your name, which others see"},
      {"namespace", "A group of keys"},
      {"lease_id", "From acquire_lease"},
      {"text", "The words to look for"},
      {"vector", "An embedding to compare with"},
      {"filter", "What the items must have"},
  };
  auto found = meanings.find(fmt::format("{}.{}", tool, field));
  if (found == meanings.end())
    found = meanings.find(std::string{field});
  return found != meanings.end() ? found->second : "";
}

/// Many clients follow no reference, and some models' APIs take no format, and no list of types.
object simplified(object schema, const object& named) {
  if (const auto* either = schema.if_contains("anyOf"))
    return simplified(either->at(0).as_object(), named);
  if (const auto* reference = schema.if_contains("$ref"))
    return simplified(named.at(reference->as_string()).as_object(), named);
  schema.erase("format");
  if (auto* type = schema.if_contains("type"); type != nullptr && type->is_array())
    *type = boost::json::value(type->at(0));
  for (const auto* name : {"items", "additionalProperties"})
    if (auto* inner = schema.if_contains(name); inner != nullptr && inner->is_object())
      *inner = simplified(inner->get_object(), named);
  if (auto* properties = schema.if_contains("properties"))
    for (auto& one : properties->as_object())
      one.value() = simplified(one.value().as_object(), named);
  return schema;
}

/// Those that are no fields of the operation.
void add_own_arguments(std::string_view tool, object& properties) {
  const auto add_number = [&](std::string_view name, std::string_view meaning) {
    properties[name] = object{{"type", "integer"}, {"description", meaning}};
  };
  if (tool == v1::exec::name)
    add_number("wait_ms", "It answers after this many milliseconds, even if the command goes on");
  if (tool == v1::read_file::name) {
    add_number("start_line", "The first line to read, counted from 1");
    add_number("end_line", "The last line to read");
  }
  if (tool == v1::read_file::name || tool == v1::write_file::name)
    properties["encoding"] = object{{"type", "string"},
                                    {"enum", array{"utf-8", "base64"}},
                                    {"description", "base64 is for content that is not text"}};
}

object input_schema(const tool& offered) {
  json::schemas known{""};
  object properties;
  array required;
  for (auto& [name, schema, is_required] : known.fields_of(offered.blank)) {
    const auto meaning = meaning_of(offered.name, name);
    if (meaning.empty())
      continue;
    schema = simplified(schema, known.named());
    schema["description"] = meaning;
    properties[name] = schema;
    if (is_required && name != "agent_id")
      required.emplace_back(name);
  }
  add_own_arguments(offered.name, properties);
  return {{"type", "object"}, {"properties", properties}, {"required", required}};
}

std::string network_of(const sandbox_policy& sandbox) {
  if (const auto& egress = sandbox.egress; egress && !egress->allow.rules.empty())
    return fmt::format("which can reach {}", fmt::join(egress->allow.rules, ", "));
  return sandbox.network == "none" ? "without a network" : "with a network";
}

bool may_use(const audience& caller, const std::string& policy) {
  return caller.restriction == nullptr || caller.restriction->allows_policy(policy, caller.rules);
}

/// One with a sandbox, if the caller has any. Of the stock images, it is the one that can run code.
std::optional<std::string> usual_policy_for(const audience& caller) {
  const auto image_of = [&](std::string_view name) {
    return without_usual_tag(caller.rules.policy_for(name).sandbox.value().image);
  };
  std::vector<std::string> offered;
  for (const auto& [name, rules] : caller.rules.policies)
    if (rules.sandbox && may_use(caller, name))
      offered.insert(name == default_policy ? offered.begin() : offered.end(), name);
  if (offered.empty())
    return std::nullopt;
  const auto with_code = std::ranges::find(offered, code_image, image_of);
  return image_of(offered.front()) == base_image && with_code != offered.end() ? *with_code
                                                                               : offered.front();
}

std::string policies_for(const audience& caller) {
  std::vector<std::string> listed;
  for (const auto& [name, rules] : caller.rules.policies)
    if (may_use(caller, name))
      listed.push_back(
          fmt::format(R"("{}" ({}))", name,
                      rules.sandbox ? fmt::format("a sandbox of the image {}, {}",
                                                  rules.sandbox->image, network_of(*rules.sandbox))
                                    : "no sandbox"));
  const auto usual = usual_policy_for(caller);
  return fmt::format(" The policies are {}.{}", fmt::join(listed, ", "),
                     usual ? fmt::format(R"( Unless you name one, it is "{}".)", *usual) : "");
}

bool is_offered(const tool& one, const audience& caller) {
  const auto part = spec_of(one.blank).served_by;
  return !caller.only_sandbox || (part != server::leases && part != server::queries);
}

const tool* find_tool(std::string_view name) {
  const auto found = std::ranges::find(all_tools(), name, &tool::name);
  return found != all_tools().end() ? &*found : nullptr;
}

boost::json::value take(object& arguments, std::string_view name) {
  auto taken = std::move(arguments[name]);
  arguments.erase(name);
  return taken;
}

/// Whether the encoding is base64. Throws `problem_error`, as the next two do.
bool take_encoding(object& arguments) {
  const auto encoding = take(arguments, "encoding");
  if (!encoding.is_null() && encoding != "utf-8" && encoding != "base64")
    throw problem_error{errors::invalid_field("encoding", "must be utf-8 or base64")};
  return encoding == "base64";
}

std::optional<std::uint64_t> take_number(object& arguments, const std::string& name,
                                         std::uint64_t least, std::uint64_t most) {
  const auto given = take(arguments, name);
  boost::json::error_code error;
  if (const auto number = given.to_number<std::uint64_t>(error);
      !error && number >= least && number <= most)
    return number;
  if (given.is_null())
    return std::nullopt;
  throw problem_error{errors::invalid_field(
      name, fmt::format("must be a whole number from {} to {}", least, most))};
}

file_view take_view(object& arguments) {
  file_view view{take_number(arguments, "start_line", 1, UINT32_MAX)};
  view.last_line = take_number(arguments, "end_line", view.first_line.value_or(1), UINT32_MAX);
  view.wants_bytes = take_encoding(arguments);
  if (arguments["offset"].is_null() || arguments["offset"] == 0)
    view.first_line = view.first_line.value_or(1);
  else if (view.first_line || view.last_line)
    throw problem_error{errors::invalid_field("offset", "does not go with lines")};
  if (view.first_line)
    arguments["line"] = *view.first_line;
  return view;
}

void fill_in_defaults(std::string_view tool, object& arguments, const audience& caller,
                      bool hangs_up) {
  constexpr int usual_page = 20;
  const auto unless_given = [&](std::string_view name, const auto& usual) {
    if (arguments[name].is_null())
      arguments[name] = usual;
  };
  // Before the stateless revision, a client need not hang up at its timeout.
  if (tool == v1::create_session::name || tool == v1::fork_session::name)
    unless_given(
        "wait_ms",
        (hangs_up ? v1::must_be::wait::most : usual_wait + std::chrono::seconds{5}).count());
  if (const auto* held = caller.restriction; tool == v1::create_session::name) {
    unless_given("agent_id", held != nullptr && held->role == role::agent ? held->agent_id : "mcp");
    if (const auto usual = usual_policy_for(caller); usual && arguments["snapshot"].is_null())
      unless_given("policy", *usual);
  }
  if (tool == v1::list_sessions::name)
    unless_given("limit", usual_page);
}

} // namespace

array describe_tools(const audience& caller) {
  array described;
  for (const auto& one : all_tools()) {
    if (!is_offered(one, caller))
      continue;
    const auto& row = spec_of(one.blank);
    auto description =
        fmt::format("{}.{}{}", row.summary, one.advice.empty() ? "" : " ", one.advice);
    if (one.name == v1::create_session::name)
      description += policies_for(caller);
    const bool runs_code =
        row.in_sandbox == sandbox_work::command || one.name == v1::start_process::name;
    described.push_back(object{{"name", one.name},
                               {"description", description},
                               {"inputSchema", input_schema(one)},
                               {"annotations",
                                {{"readOnlyHint", one.does == effect::reads},
                                 {"destructiveHint", one.does == effect::destroys},
                                 {"openWorldHint", runs_code}}}});
  }
  return described;
}

bool is_tool(std::string_view name, const audience& caller) {
  const auto* found = find_tool(name);
  return found != nullptr && is_offered(*found, caller);
}

tool_request request_for(std::string_view tool, object arguments, const audience& caller,
                         bool hangs_up) {
  tool_request read{find_tool(tool)->blank};
  fill_in_defaults(tool, arguments, caller, hangs_up);
  if (tool == v1::read_file::name)
    read.view = take_view(arguments);
  if (tool == v1::exec::name)
    read.wait =
        v1::milliseconds{take_number(arguments, "wait_ms", 0, v1::must_be::wait::most.count())
                             .value_or(usual_wait.count())};
  const bool is_base64 = tool == v1::write_file::name && take_encoding(arguments);
  if (auto refusal = json::read({std::move(arguments)}, read.request))
    throw problem_error{std::move(*refusal)};
  if (is_base64) {
    auto& content = std::get<v1::write_file>(read.request).content;
    auto bytes = from_base64(content);
    if (!bytes)
      throw problem_error{errors::invalid_field("content", "is not base64")};
    content = std::move(*bytes);
  }
  return read;
}

} // namespace curfew::mcp
