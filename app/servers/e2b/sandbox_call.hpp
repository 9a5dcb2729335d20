#pragma once

#include "app/servers/calls/service_client.hpp"
#include "app/servers/e2b/credentials.hpp"
#include "app/servers/e2b/fields.hpp"
#include "app/servers/e2b/refusals.hpp"
#include "app/servers/e2b/shared_state.hpp"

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
  sandbox_call(shared_state& all, sdk_client& its_client, const sandbox_access& access,
               style answers);

  /// E2B works on files as root, and gives what it makes to the user. This does so where the user's
  /// own rights are not enough. Returns the call once it has its socket or its reply.
  template <class Request>
  task<calls::pending_call*> begin_on_files(Request wanted, calls::call_options options = {}) {
    auto* call = &service.begin(wanted, options);
    co_await call->socket();
    if (!is_denied(*call))
      co_return call;
    auto denial = *call->refusal();
    if constexpr (requires { wanted.owner; }) {
      const v1::sandbox_user self = co_await places();
      wanted.owner = self.user;
    }
    wanted.user = "0";
    call = &service.begin(wanted, options);
    co_await call->socket();
    if (!is_denied(*call))
      co_return call;
    denial.detail += "; to reach any file, the policy needs sudo = true";
    throw problem_error{denial};
  }

  template <class Request>
  task<v1::reply_to<Request>> ask_on_files(const Request& wanted) {
    auto* const call = co_await begin_on_files(wanted);
    co_return std::get<v1::reply_to<Request>>(co_await call->reply());
  }

  /// Whether an absolute path leads to one.
  task<bool> is_directory(std::string path);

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

  /// Ends a stream.
  task<> finish();

  /// The client's limit on the whole call.
  [[nodiscard]] std::optional<v1::milliseconds> timeout() const;
  /// When that runs out, counted from now.
  [[nodiscard]] steady::time_point deadline() const;

  /// Makes a path absolute. It may start with "~", or else be relative to the directory that the
  /// policy or the image names. If that is only the root or a home, the user's own home stands for
  /// it.
  task<std::string> resolve(std::string path);

  /// Resolves it too. Throws `not_found` or `invalid_request` unless a directory is there.
  task<std::string> require_directory(std::string path);

  shared_state& shared;
  sdk_client& client;
  const std::string id;
  calls::service_client service;
  const std::optional<std::string> user;

private:
  static bool is_denied(const calls::pending_call& call) {
    return call.refusal() != nullptr && call.refusal()->reason == errors::permission_denied;
  }
  task<v1::sandbox_user> places();

  style answers_;
  std::string input_;
  std::optional<v1::sandbox_user> places_;
};

} // namespace curfew::e2b
