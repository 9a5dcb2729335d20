#include "app/servers/e2b/refusals.hpp"

#include "app/formats/http/envelopes.hpp"
#include "app/formats/text/instants.hpp"
#include "app/formats/text/printable.hpp"

#include <boost/json/serialize.hpp>

namespace curfew::e2b {
namespace {

using boost::json::object;

v1::problem ended(const v1::summary& end) {
  static const std::map<std::string, std::string_view> causes{
      {"closed", "it was killed"},
      {"deadline", "its timeout ran out"},
      {"idle_timeout", "it was idle for as long as its policy allows"},
      {"max_lifetime", "it was as old as its policy allows"},
      {"keepalive_timeout", "its policy wants keepalives"},
      {"shutdown", "the daemon was stopped"}};
  const auto cause = causes.find(end.reason);
  return errors::session_ended(fmt::format(
      "its session has ended: {}, at {}, since {}", end.reason, format_instant(end.ended_at),
      (end.auto_closed && end.note) || cause == causes.end() ? end.note.value_or("it has failed")
                                                             : std::string{cause->second}));
}

/// The SDKs and their users look for the words "was not found" and "was killed or reached".
std::string message_of(const v1::problem& problem) {
  return (is_about_lost_sandbox(problem)
              ? "the sandbox was not found; the sandbox was killed or reached its end of life: "
              : "") +
         as_utf8(problem.detail);
}

/// To the SDKs, a 502 from a sandbox means that it does not run.
unsigned status_of(const v1::problem& problem, style answers) {
  if (is_about_lost_sandbox(problem))
    return answers == style::control ? 404 : 502;
  if (problem.reason == errors::is_paused && answers != style::control)
    return 502;
  if (problem.code == errors::sandbox_failed.code && problem.reason != errors::not_listening)
    return 500;
  return problem.code == errors::not_leader.code ? 503 : static_cast<unsigned>(problem.status);
}

/// Connect's code, and the status that goes with it.
std::pair<std::string_view, unsigned> connect_code_of(const v1::problem& problem) {
  static const std::map<unsigned, std::pair<std::string_view, unsigned>> by_status{
      {400, {"invalid_argument", 400}},    {401, {"unauthenticated", 401}},
      {403, {"permission_denied", 403}},   {404, {"not_found", 404}},
      {409, {"failed_precondition", 400}}, {413, {"invalid_argument", 400}},
      {429, {"resource_exhausted", 429}},  {501, {"unimplemented", 501}},
      {502, {"unavailable", 503}},         {503, {"unavailable", 503}},
      {504, {"deadline_exceeded", 504}},   {507, {"resource_exhausted", 429}},
  };
  if (problem.code == already_exists.code)
    return {already_exists.code, 409};
  const auto found = by_status.find(status_of(problem, style::unary));
  if (found == by_status.end())
    return {"internal", 500};
  return found->second;
}

} // namespace

bool is_about_lost_sandbox(const v1::problem& problem) {
  return problem.code == errors::session_ended.code ||
         problem.code == errors::session_not_found.code;
}

void require_live_sandbox(const v1::session& session) {
  if (session.summary)
    throw problem_error{ended(*session.summary)};
  if (!session.sandbox)
    throw problem_error{errors::session_not_found("that session has no sandbox")};
}

bool is_unlike_e2b(const v1::summary& end) {
  return end.auto_closed && (end.reason != "deadline" || end.note);
}

http::response unexpected_end(const v1::summary& end) {
  return json_response(404, serialize(object{{"code", 410}, {"message", message_of(ended(end))}}));
}

http::response refusal_in(style answers, const v1::problem& problem) {
  if (answers == style::control || answers == style::plain) {
    const auto status = status_of(problem, answers);
    return json_response(status,
                         serialize(object{{"code", status}, {"message", message_of(problem)}}));
  }
  const auto [code, status] = connect_code_of(problem);
  const object error{{"code", code}, {"message", message_of(problem)}};
  if (answers == style::unary)
    return json_response(status, serialize(error));
  return {200, stream_type,
          http::envelope(http::envelope_kind::end_of_stream, serialize(object{{"error", error}}))};
}

} // namespace curfew::e2b
