#include "app/adapters/sandbox/interpreter_lines.hpp"

#include "messages/errors.hpp"
#include "messages/utf8.hpp"

#include <boost/json.hpp>

namespace curfew::sandboxes {
namespace {

using boost::json::object;

[[noreturn]] void reject() {
  throw guest::violation{"the code interpreter's answer is malformed"};
}

std::string text_in(const object& line, std::string_view name) {
  const auto* found = line.if_contains(name);
  if (found == nullptr || !found->is_string())
    reject();
  return std::string{found->get_string()};
}

v1::code_context context_in(const boost::json::value& given) {
  if (!given.is_object())
    reject();
  const auto& fields = given.get_object();
  return {text_in(fields, "id"), text_in(fields, "language"), text_in(fields, "cwd")};
}

v1::code_result result_in(const object& line) {
  v1::code_result result;
  boost::mp11::mp_for_each<
      boost::describe::describe_members<v1::code_result, boost::describe::mod_public>>(
      [&](auto member) {
        auto& field = result.*member.pointer;
        const auto* found = line.if_contains(member.name);
        if (found == nullptr)
          return;
        if constexpr (std::same_as<decltype(field), bool&>)
          field = found->is_bool() && found->get_bool();
        else if constexpr (std::same_as<decltype(field), std::optional<std::string>&>)
          field = text_in(line, member.name);
        else
          field = v1::json_value{serialize(*found)};
      });
  return result;
}

} // namespace

std::string line_for(const interpreter_call& wanted, time_limit timeout) {
  object line;
  const auto put = [&](std::string_view name, const std::optional<std::string>& text) {
    if (text)
      line[name] = *text;
  };
  std::visit(
      [&]<class Request>(const Request& body) {
        line["call"] = Request::name;
        if constexpr (requires { body.language; })
          put("language", body.language);
        if constexpr (requires { body.cwd; })
          put("cwd", body.cwd);
        if constexpr (requires { body.context_id; })
          put("context", body.context_id);
        if constexpr (requires { body.code; }) {
          put("context", body.context);
          line["code"] = body.code;
          line["env"] = boost::json::value_from(body.env);
        }
      },
      wanted.request);
  if (timeout)
    line["timeout_ms"] = std::chrono::ceil<v1::milliseconds>(*timeout).count();
  return serialize(line) + '\n';
}

object read_interpreter_line(std::string_view line) {
  boost::json::error_code error;
  auto parsed = boost::json::parse(line, error);
  if (error || !parsed.is_object())
    reject();
  return std::move(parsed.get_object());
}

v1::reply answer_in(const object& line) {
  const auto type = text_in(line, "type");
  if (type == "context")
    return context_in(line);
  if (const auto* listed = line.if_contains("contexts"); listed != nullptr && listed->is_array()) {
    v1::context_list all;
    std::ranges::transform(listed->get_array(), std::back_inserter(all.contexts), context_in);
    return all;
  }
  if (type != "refusal")
    return v1::done{};
  const auto code = text_in(line, "code");
  const auto detail = text_in(line, "detail");
  if (code == errors::invalid_request.code)
    throw problem_error{errors::invalid_field(text_in(line, "field"), detail)};
  for (const auto& kind : {errors::not_found, errors::not_supported, errors::limit_reached})
    if (code == kind.code)
      throw problem_error{kind(detail)};
  throw problem_error{errors::sandbox_failed(detail)};
}

bool execution_builder::add(const object& line, std::size_t bytes) {
  const auto type = text_in(line, "type");
  if (type == "stdout" || type == "stderr") {
    append(type == "stdout" ? result_.stdout_ : result_.stderr_, text_in(line, "text"));
  } else if (type == "result") {
    const auto cost = bytes + sizeof(v1::code_result);
    const bool fits = result_bytes_ + cost <= max_interpreter_line;
    result_bytes_ += fits ? cost : 0;
    fits ? result_.results.push_back(result_in(line)) : void(result_.truncated = true);
  } else if (type == "error") {
    result_.error = {text_in(line, "name"), text_in(line, "value"), text_in(line, "traceback")};
  } else if (const auto* count = line.if_contains("execution_count");
             count != nullptr && count->is_int64()) {
    result_.execution_count = count->get_int64();
  }
  result_.timed_out = result_.timed_out || line.contains("timed_out");
  return type == "end";
}

void execution_builder::append(std::string& stream, std::string_view text) {
  if (stream.size() >= guest::max_output_head) {
    result_.truncated = true;
    return;
  }
  auto kept = std::min(text.size(), guest::max_output_head - stream.size());
  while (kept < text.size() && continues_character(text[kept]))
    ++kept;
  stream += text.substr(0, kept);
  result_.truncated = result_.truncated || kept < text.size();
}

} // namespace curfew::sandboxes
