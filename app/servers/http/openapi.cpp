#include "app/servers/http/openapi.hpp"

#include "app/formats/json/schema.hpp"
#include "app/servers/http/endpoints.hpp"
#include "messages/errors.hpp"
#include "messages/operations.hpp"
#include "messages/version.hpp"

#include <boost/algorithm/string/case_conv.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

namespace curfew::http {
namespace {

using boost::json::array;
using boost::json::object;

constexpr std::string_view json_type = "application/json";
constexpr std::string_view bytes_type = "application/octet-stream";
constexpr std::string_view stream_type = "text/event-stream";

object content(std::string_view type, const object& schema) {
  return {{type, object{{"schema", schema}}}};
}

object untyped(std::string_view type) {
  return {{type, object{}}};
}

object response_with(std::string_view description, const object& bodies) {
  return {{"description", description}, {"content", bodies}};
}

object parameter_for(const json::schemas::field& field, bool in_path) {
  object result{{"name", field.name},
                {"in", in_path ? "path" : "query"},
                {"required", field.required},
                {"schema", field.schema}};
  // In a query, each entry of a map is a parameter of its own.
  if (field.schema.contains("additionalProperties")) {
    result["description"] = fmt::format("Each entry as `{}.KEY=VALUE`", field.name);
    result["explode"] = true;
    result["schema"].as_object()["propertyNames"] =
        object{{"pattern", fmt::format("^{}\\.", field.name)}};
  }
  return result;
}

class describer {
public:
  void add(const endpoint& offered) {
    const auto& route = offered.route;
    const auto* own = std::get_if<page>(&offered.action);
    if (own != nullptr && own->name.empty())
      return;
    auto operation =
        own != nullptr ? describe(*own) : describe(route, std::get<v1::request>(offered.action));
    operation["summary"] = offered.summary;
    operation["responses"].as_object()["default"] =
        object{{"$ref", "#/components/responses/problem"}};
    if (!offered.takes_token)
      operation["security"] = array{};
    auto& methods = paths_.emplace(route.path, object{}).first->value().as_object();
    methods[boost::to_lower_copy(std::string{route.method})] = std::move(operation);
  }

  object finish() {
    const object responses{{"problem", problem()}};
    const object bearer{{"type", "http"}, {"scheme", "bearer"}};
    return {{"openapi", "3.1.0"},
            {"info", object{{"title", "Curfew"},
                            {"version", version},
                            {"description", "A 2xx answer to a write means that it is durable."}}},
            {"servers",
             array{object{{"url", "/"}, {"description", "The daemon that serves this document"}}}},
            // Whether it takes a token depends on the configuration.
            {"security", array{object{{"token", array{}}}, object{}}},
            {"paths", paths_},
            {"components", object{{"schemas", schemas_.named()},
                                  {"responses", responses},
                                  {"securitySchemes", object{{"token", bearer}}}}}};
  }

private:
  static object describe(const page& own) {
    object responses{{"200", response_with("Success", untyped(own.content_type))}};
    if (!own.unavailable.empty())
      responses["503"] = response_with(own.unavailable, untyped(own.content_type));
    return {{"operationId", own.name}, {"responses", responses}};
  }

  object describe(const http_route& route, const v1::request& request) {
    const auto name = std::visit([](const auto& body) { return body.name; }, request);
    object operation{{"operationId", name}, {"responses", successes(route, request)}};
    const auto& row = spec_of(request);
    operation["x-role"] = role_names.at(static_cast<std::size_t>(row.open_to));
    if (!row.notes.empty())
      operation["description"] = row.notes;
    array parameters;
    std::vector<json::schemas::field> in_body;
    for (auto& field : schemas_.fields_of(request)) {
      const bool in_path =
          route.path.find(fmt::format("{{{}}}", field.name)) != std::string_view::npos;
      if (field.name == route.body_field)
        operation["requestBody"] =
            object{{"required", !route.raw},
                   {"content", route.raw ? untyped(bytes_type) : content(json_type, field.schema)}};
      else if (route.takes_json() && !in_path)
        in_body.push_back(std::move(field));
      else
        parameters.push_back(parameter_for(field, in_path));
    }
    if (!in_body.empty())
      operation["requestBody"] =
          object{{"required", std::ranges::any_of(in_body, &json::schemas::field::required)},
                 {"content", content(json_type, schemas_.body(name, in_body))}};
    operation["parameters"] = std::move(parameters);
    return operation;
  }

  object successes(const http_route& route, const v1::request& request) {
    const auto reply = std::visit(
        []<class Request>(const Request&) { return v1::reply{v1::reply_to<Request>{}}; }, request);
    const auto status = std::to_string(route.status);
    if (std::holds_alternative<v1::done>(reply))
      return {{status, object{{"description", "Done"}}}};
    if (std::holds_alternative<v1::file_content>(reply))
      return {{status, response_with("The file", untyped(bytes_type))}};
    if (std::holds_alternative<v1::archive_content>(reply))
      return {{status, response_with("The archive", untyped(v1::archive_content::media_type))}};
    if (route.streams)
      return {{status, response_with("Server-sent notices", untyped(stream_type))},
              {"204", object{{"description", "Last-Event-ID names the last notice"}}}};
    auto bodies = content(json_type, schemas_.of(reply));
    if (std::holds_alternative<v1::event_page>(reply) ||
        std::holds_alternative<v1::output_page>(reply))
      bodies[stream_type] = object{};
    object result{{status, response_with("Success", bodies)}};
    if (std::holds_alternative<v1::created_session>(reply))
      result["200"] = response_with("The session that this nonce has made before", bodies);
    return result;
  }

  object problem() {
    std::vector<std::string> codes;
    codes.reserve(errors::all.size());
    for (const auto& kind : errors::all)
      codes.push_back(fmt::format("{} `{}` ({})", kind.status, kind.code, kind.title));
    std::ranges::sort(codes);
    return response_with(
        fmt::format("A problem. Codes may be added to these: {}", fmt::join(codes, ", ")),
        content("application/problem+json", schemas_.of(v1::problem{})));
  }

  json::schemas schemas_{"#/components/schemas/"};
  object paths_;
};

} // namespace

std::string openapi_document() {
  describer api;
  for (const auto& route : endpoints())
    api.add(route);
  return boost::json::serialize(api.finish()) + '\n';
}

} // namespace curfew::http
