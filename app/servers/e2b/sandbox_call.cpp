#include "app/servers/e2b/sandbox_call.hpp"

#include "app/formats/http/envelopes.hpp"
#include "messages/base64.hpp"
#include "messages/validation/field_checks.hpp"

#include <boost/json/serialize.hpp>

#include <charconv>

namespace curfew::e2b {
namespace {

/// The SDKs name the user as for a login without a password.
std::optional<std::string> user_of(const sdk_client& client) {
  constexpr std::string_view scheme = "Basic ";
  const auto authorization = client.header("Authorization");
  auto name = client.query("username").value_or("");
  if (name.empty() && authorization.starts_with(scheme)) {
    const auto login = from_base64(std::string{authorization.substr(scheme.size())});
    if (!login)
      throw problem_error{errors::invalid_request("the header Authorization is not base64")};
    name = login->substr(0, login->rfind(':'));
  }
  return name.empty() ? std::nullopt : std::optional{name};
}

} // namespace

std::string normalized(const std::string& path) {
  const std::filesystem::path parts{path};
  return std::ranges::count(parts, "..") == 0 ? parts.lexically_normal().string() : path;
}

v1::milliseconds wait_until(steady::time_point deadline, std::string_view subject) {
  const auto left = std::chrono::ceil<v1::milliseconds>(deadline - steady::now());
  if (left.count() <= 0)
    throw problem_error{deadline_exceeded(fmt::format("{} has reached its timeout", subject))};
  return std::min(keepalive_interval, left);
}

sandbox_call::sandbox_call(shared_state& all, sdk_client& its_client, const sandbox_access& access,
                           style answers)
    : shared{all}, client{its_client}, id{access.id},
      service{all.target.front, client.raw().executor(), access.held}, user{user_of(client)},
      answers_{answers} {}

task<fields> sandbox_call::read(std::size_t most) {
  input_ = co_await client.read_body(most);
  if (answers_ != style::streaming)
    co_return fields{std::exchange(input_, {})};
  auto first = co_await read_next();
  if (!first)
    throw input_error{"the request has no message"};
  co_return std::move(*first);
}

task<std::optional<fields>> sandbox_call::read_next() {
  for (;;) {
    if (const auto message = http::take_envelope(input_))
      co_return fields{*message};
    const auto piece = co_await client.read_piece();
    if (piece.empty() && !input_.empty())
      throw input_error{"the request ends amid a message"};
    if (piece.empty())
      co_return std::nullopt;
    input_ += piece;
    client.hold(input_.size());
  }
}

task<> sandbox_call::answer(const boost::json::object& message) {
  if (answers_ != style::streaming)
    co_return answer_with_json(serialize(message));
  const std::vector<boost::json::object> alone(1, message);
  co_await answer_each(alone);
}

void sandbox_call::answer_with_json(std::string text) const {
  client.hold(text.size());
  client.respond(json_response(200, std::move(text)));
}

task<> sandbox_call::answer_each(const std::vector<boost::json::object>& messages) {
  std::string bytes;
  for (const auto& message : messages)
    bytes += http::envelope(http::envelope_kind::message, serialize(message));
  client.open_stream(http::head_for(stream_type));
  return client.send(std::move(bytes));
}

task<> sandbox_call::finish() {
  if (answers_ != style::streaming)
    co_return;
  client.open_stream(http::head_for(stream_type));
  co_await client.send(http::envelope(http::envelope_kind::end_of_stream, "{}"));
  client.finish_stream();
}

std::optional<v1::milliseconds> sandbox_call::timeout() const {
  const auto text = client.header("Connect-Timeout-Ms");
  std::int64_t count = 0;
  std::from_chars(text.begin(), text.end(), count);
  return count > 0 ? std::optional{v1::milliseconds{count}} : std::nullopt;
}

steady::time_point sandbox_call::deadline() const {
  constexpr auto longest = std::chrono::floor<v1::milliseconds>(longest_duration);
  return steady::now() + std::min(timeout().value_or(longest), longest);
}

task<v1::sandbox_user> sandbox_call::places() {
  if (places_)
    co_return *places_;
  v1::get_user wanted{id};
  const auto usual = co_await service.ask(wanted);
  auto own = usual;
  if (wanted.user = user; user && user != usual.user)
    own = co_await service.ask(wanted);
  if (own.cwd == "/" || own.cwd == usual.home)
    own.cwd = own.home;
  co_return places_.emplace(std::move(own));
}

task<std::string> sandbox_call::resolve(std::string path) {
  if (!path.starts_with('/')) {
    const auto own = co_await places();
    const bool names_home = path == "~" || path.starts_with("~/");
    path = (names_home ? own.home : own.cwd) + '/' + path.substr(names_home ? 1 : 0);
  }
  if (const auto complaint = field_checks::check(path, v1::must_be::text{v1::must_be::path::most}))
    throw problem_error{errors::invalid_field("path", *complaint)};
  path = normalized(path);
  path.erase(std::max<std::size_t>(path.find_last_not_of('/') + 1, 1));
  co_return path;
}

task<bool> sandbox_call::is_directory(std::string path) {
  const v1::stat_path inside{id, path + "/.", {}, user};
  auto* const call = co_await begin_on_files(inside);
  if (call->refusal() != nullptr && call->refusal()->code == errors::not_found.code)
    co_return false;
  co_await call->reply();
  co_return true;
}

task<std::string> sandbox_call::require_directory(std::string path) {
  path = co_await resolve(std::move(path));
  if (const bool is_there = co_await is_directory(path); is_there)
    co_return path;
  const v1::stat_path itself{id, path, {}, user};
  co_await ask_on_files(itself);
  throw problem_error{errors::invalid_request(path + " is not a directory")};
}

} // namespace curfew::e2b
