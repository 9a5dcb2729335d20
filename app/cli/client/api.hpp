#pragma once

#include "app/adapters/http/outgoing.hpp"
#include "app/cli/client/exit_codes.hpp"
#include "app/cli/client/output.hpp"

#include <boost/json/object.hpp>

#include <deque>

namespace curfew::cli {

struct api_response {
  /// 0 if the daemon could not be reached.
  long status = 0;
  boost::json::object body;

  [[nodiscard]] bool succeeded() const { return status / 100 == 2; }

  /// The body of a success. Throws `refusal()` for anything else.
  boost::json::object require() &&;

  /// Whether the same request may work later: the daemon is away, stopping or behind.
  [[nodiscard]] bool passing() const;

  /// Whether the request may have taken effect, although it is not known to have.
  [[nodiscard]] bool in_doubt() const { return text("outcome") == "unknown" || status == 500; }

  /// A string field, or nothing if it is absent or null.
  [[nodiscard]] std::optional<std::string> text(std::string_view field) const;

  /// One line, safe for a terminal, on why the request failed.
  [[nodiscard]] std::string failure() const;

  /// To throw. It says the same, then `sequel`, and what the user can do.
  [[nodiscard]] cli::command_error refusal(std::string_view sequel = {}) const;
};

/// For a request that may have to be repeated.
std::string make_nonce();

/// A daemon's HTTP routes, for the commands that operate it. In a cluster it finds the leader, and
/// waits a few seconds for one. It shows the token in CURFEW_TOKEN, and trusts the file CURFEW_CA.
class api {
public:
  /// Takes a URL with or without its scheme, or a cluster's with commas between them. Throws
  /// `input_error`.
  explicit api(std::string_view urls);

  /// Of the node that answered last.
  [[nodiscard]] const std::string& url() const { return urls_.front(); }

  api_response call(std::string method, std::string_view path, duration timeout,
                    const boost::json::object& body = {});

  /// The body of a success. Throws `command_error` for anything else.
  boost::json::object require(const std::string& method, std::string_view path,
                              const boost::json::object& body = {});

  /// The same for one that may take any time.
  boost::json::object await(const std::string& method, std::string_view path,
                            const boost::json::object& body = {});
  /// A call with a body that is JSON text.
  api_response send(std::string method, std::string_view path, duration timeout, std::string body);

  /// A GET whose body goes to `take`, which may throw. Like `require`, as is the next.
  void download(std::string_view path, std::function<void(std::string_view)> take);

  /// A PUT whose body comes from `give`, which may throw. It is tried once, at the node that
  /// answered last.
  boost::json::object upload(std::string_view path,
                             std::function<std::size_t(std::span<char>)> give);

  /// Repeats a request, which must be safe to repeat, through trouble that passes in time.
  api_response insist(const std::string& method, std::string_view path, duration retry_period,
                      const boost::json::object& body = {});

  /// What all of those come down to. It fills in the URL, and gives up at a stop request.
  api_response find_leader_for(http::outgoing_request request, std::string_view path,
                               const std::stop_token& stop = {});

private:
  api_response send_once(const http::outgoing_request& request, const std::stop_token& stop);
  void move_on(const api_response& answer);

  std::deque<std::string> urls_;
  bool in_cluster_ = false;
  http::sender sender_;
};

} // namespace curfew::cli
