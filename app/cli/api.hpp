#pragma once

#include "app/http/outgoing.hpp"

#include <boost/json/object.hpp>

namespace curfew::cli {

struct api_response {
  /// 0 if the daemon could not be reached.
  long status = 0;
  boost::json::object body;

  [[nodiscard]] bool succeeded() const { return status / 100 == 2; }

  /// Whether the same request may work later: the daemon is away, stopping or behind.
  [[nodiscard]] bool passing() const;

  /// A string field, or nothing if it is absent or null.
  [[nodiscard]] std::optional<std::string> text(std::string_view field) const;

  /// One line, safe for a terminal, on why the request failed.
  [[nodiscard]] std::string failure() const;
};

/// Tells the user something on standard error, and goes on if that is closed.
void say(std::string_view message);

/// For a request that may have to be repeated.
std::string make_nonce();

/// A daemon's HTTP routes, for the commands that operate it.
class api {
public:
  /// Takes a URL with or without its scheme. Throws `input_error`.
  explicit api(std::string url);

  [[nodiscard]] const std::string& url() const { return url_; }

  api_response call(std::string method, std::string_view path, duration timeout,
                    const boost::json::object& body = {});

  /// The same with a body that is JSON text.
  api_response send(std::string method, std::string_view path, duration timeout, std::string body);

  /// Repeats a request, which must be safe to repeat, through trouble that passes in time.
  api_response insist(const std::string& method, std::string_view path, duration patience,
                      const boost::json::object& body = {});

private:
  std::string url_;
  http::sender sender_;
};

} // namespace curfew::cli
