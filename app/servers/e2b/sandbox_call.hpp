#pragma once

#include "app/servers/e2b/fields.hpp"
#include "app/servers/e2b/service_client.hpp"

namespace curfew::e2b {

/// Without "." and doubled slashes, unless it has "..": behind a link, only the sandbox knows where
/// that leads.
std::string normalized(const std::string& path);

/// A quiet stream sends a keepalive this often.
constexpr v1::milliseconds keepalive_interval = std::chrono::seconds{20};

/// For how long a stream's next read may wait. Throws `problem_error` once its time is over.
v1::milliseconds wait_until(steady::time_point deadline, std::string_view subject);

/// A request to one sandbox, which has shown its access token.
class sandbox_call {
public:
  /// Throws `problem_error`.
  sandbox_call(shared_state& all, sdk_client& its_client, style answers);
  sandbox_call(const sandbox_call&) = delete;
  sandbox_call& operator=(const sandbox_call&) = delete;
  ~sandbox_call();

  /// The request's message.
  task<fields> read(std::size_t most = max_message_bytes);
  /// The next one of a stream, or nothing at its end.
  task<std::optional<fields>> read_next();

  /// The answer, or the next messages of a stream.
  task<> answer(const boost::json::object& message);
  task<> answer_each(const std::vector<boost::json::object>& messages);
  void answer_with_json(std::string text) const;
  task<> answer_with_nothing() {
    static const boost::json::object nothing;
    return answer(nothing);
  }

  /// From now on a pause ends this stream. So the service must have shown that
  /// the sandbox is the caller's.
  void yield_to_pauses() { listed_ = shared.streams.emplace(id, &service); }

  /// Ends a stream.
  task<> finish();

  /// The client's limit on the whole call.
  [[nodiscard]] std::optional<v1::milliseconds> timeout() const;
  /// When that runs out, counted from now.
  [[nodiscard]] steady::time_point deadline() const;

  /// Makes a path absolute. It may start with "~", or else be relative to the directory that the
  /// policy or the image names, or without one to the user's home.
  task<std::string> resolve(std::string path);

  /// Resolves it too. Throws `not_found` or `invalid_request` unless a directory is there.
  task<std::string> require_directory(std::string path);

  shared_state& shared;
  sdk_client& client;
  const std::string id;
  service_client service;
  const std::optional<std::string> user;

private:
  style answers_;
  std::string input_;
  std::optional<v1::sandbox_user> places_;
  std::optional<decltype(shared_state::streams)::iterator> listed_;
};

} // namespace curfew::e2b
