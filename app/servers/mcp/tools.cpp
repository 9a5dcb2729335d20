#include "app/servers/mcp/tools.hpp"

#include "app/formats/json/read.hpp"
#include "app/formats/json/schema.hpp"
#include "messages/base64.hpp"
#include "messages/errors.hpp"
#include "messages/operations.hpp"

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
       "It answers once the command has exited, with the start and the end of a long output. For a "
       "server, use start_process."},
      {v1::start_process{}, destroys, "Pass the id that it answers with to read_output."},
      {v1::list_processes{}, reads},
      {v1::get_process{}, reads},
      {v1::read_output{}, reads,
       "Pass next as after to go on. Once it has exited, get_process has its exit code."},
      {v1::write_input{}, destroys, "The process must have been started with stdin or pty."},
      {v1::signal_process{}, destroys},
      {v1::read_file{}, reads, "A long file comes in parts: pass next_offset as offset."},
      {v1::write_file{}, destroys, "It replaces the whole file, and makes missing directories."},
      {v1::list_directory{}, reads, "A long listing comes in pages: pass next_cursor as cursor."},
      {v1::remove_path{}, destroys},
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

object input_schema(const tool& offered) {
  json::schemas known{""};
  object properties;
  array required;
  for (auto& [name, schema, is_required] : known.fields_of(offered.blank)) {
    const auto meaning = meaning_of(offered.name, name);
    if (meaning.empty())
      continue;
    // Many clients follow no reference, and know no formats of integers.
    if (const auto* reference = schema.if_contains("$ref"))
      schema = object{known.named().at(reference->as_string()).as_object()};
    schema.erase("format");
    schema["description"] = meaning;
    properties[name] = schema;
    if (is_required && name != "agent_id")
      required.emplace_back(name);
  }
  if (offered.name == v1::read_file::name)
    properties["offset"] = object{{"type", "integer"}, {"description", "The byte to start at"}};
  if (offered.name == v1::write_file::name)
    properties["encoding"] = object{{"type", "string"},
                                    {"enum", array{"utf-8", "base64"}},
                                    {"description", "base64 is for content that is not text"}};
  return {{"type", "object"}, {"properties", properties}, {"required", required}};
}

std::string network_of(const sandbox_policy& sandbox) {
  if (const auto& egress = sandbox.egress; egress && !egress->allow.rules.empty())
    return fmt::format("which can reach {}", fmt::join(egress->allow.rules, ", "));
  return sandbox.network == "none" ? "without a network" : "with a network";
}

std::string policies_for(const audience& caller) {
  std::vector<std::string> listed;
  for (const auto& [name, rules] : caller.rules.policies)
    if (caller.restriction == nullptr || caller.restriction->allows_policy(name, caller.rules))
      listed.push_back(
          fmt::format(R"("{}" ({}))", name,
                      rules.sandbox ? fmt::format("a sandbox of the image {}, {}",
                                                  rules.sandbox->image, network_of(*rules.sandbox))
                                    : "no sandbox"));
  return fmt::format(" The policies are {}.", fmt::join(listed, ", "));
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

std::optional<v1::problem> decode(std::string& content, const boost::json::value& encoding) {
  if (encoding.is_null() || encoding == "utf-8")
    return std::nullopt;
  if (encoding != "base64")
    return errors::invalid_field("encoding", "must be utf-8 or base64");
  auto bytes = from_base64(content);
  if (!bytes)
    return errors::invalid_field("content", "is not base64");
  content = std::move(*bytes);
  return std::nullopt;
}

} // namespace

array describe_tools(const audience& caller) {
  array described;
  for (const auto& one : all_tools()) {
    const auto& row = spec_of(one.blank);
    auto description =
        fmt::format("{}.{}{}", row.summary, one.advice.empty() ? "" : " ", one.advice);
    if (one.name == v1::create_session::name)
      description += policies_for(caller);
    const bool runs_code = one.name == v1::exec::name || one.name == v1::start_process::name;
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

bool is_tool(std::string_view name) {
  return find_tool(name) != nullptr;
}

tool_request request_for(std::string_view tool, object arguments, const audience& caller,
                         bool hangs_up) {
  constexpr int usual_page = 20;
  // MCP's SDKs give a call a minute, and before the stateless revision they do not hang up then.
  constexpr v1::milliseconds within_timeout = std::chrono::seconds{55};
  tool_request read{find_tool(tool)->blank};
  const auto unless_given = [&](std::string_view name, const auto& usual) {
    if (arguments[name].is_null())
      arguments[name] = usual;
  };
  if (const auto* held = caller.restriction; tool == v1::create_session::name) {
    unless_given("agent_id", held != nullptr && held->role == role::agent ? held->agent_id : "mcp");
    unless_given("wait_ms", (hangs_up ? v1::must_be::wait::most : within_timeout).count());
  }
  if (tool == v1::list_sessions::name)
    unless_given("limit", usual_page);
  const auto encoding = tool == v1::write_file::name ? take(arguments, "encoding") : nullptr;
  const auto offset = tool == v1::read_file::name ? take(arguments, "offset") : nullptr;
  read.refusal = json::read({std::move(arguments)}, read.request);
  if (auto* writing = std::get_if<v1::write_file>(&read.request);
      writing != nullptr && !read.refusal)
    read.refusal = decode(writing->content, encoding);
  boost::json::error_code error;
  read.offset = offset.is_null() ? 0 : offset.to_number<std::uint64_t>(error);
  if (error)
    read.refusal = errors::invalid_field("offset", "must be a whole number, 0 or more");
  return read;
}

} // namespace curfew::mcp
