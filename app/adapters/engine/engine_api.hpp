#pragma once

#include "app/adapters/http/outgoing.hpp"
#include "messages/sandbox.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/json/value.hpp>

#include <stdexcept>

namespace curfew::engine {

/// The engine cannot be reached, or has refused. The message is for the caller.
class failure : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

struct response : http::outgoing_result {
  /// Throws `failure` with the engine's own message, unless the status is 2xx.
  const response& require_success(std::string_view action) const;

  /// Throws `failure` if the body is not JSON.
  [[nodiscard]] boost::json::value json() const;
};

/// The Docker Engine API on a Unix socket, for one thread. Every call blocks, and throws `failure`
/// if no answer comes within the timeout or before a stop request.
class engine_api {
public:
  engine_api(engine_settings settings, std::stop_token stop)
      : settings_{std::move(settings)}, stop_{std::move(stop)} {}

  /// `path` goes without the version, which is agreed with the engine at the first call.
  response call(std::string method, std::string_view path, const boost::json::value& body = {});

  /// The same for a request whose `url` is such a path. It keeps a timeout that it has.
  response send(http::outgoing_request request);

  /// Stays the same through the engine's restarts.
  std::string identity();

  [[nodiscard]] const engine_settings& settings() const { return settings_; }
  [[nodiscard]] const std::stop_token& stop_token() const { return stop_; }

private:
  response send_as_is(http::outgoing_request request);
  std::string agree_on_version();

  engine_settings settings_;
  std::stop_token stop_;
  http::sender sender_;
  std::string prefix_;
};

} // namespace curfew::engine
