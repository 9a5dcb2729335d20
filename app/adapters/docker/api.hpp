#pragma once

#include "app/adapters/sandbox/engine_connection.hpp"
#include "store/io/json_lookup.hpp"

namespace curfew::docker {

using sandboxes::failure;
using sandboxes::route;

struct response {
  int status = 0;
  std::string body;
  /// The header of that name, in the answer to a ping.
  std::string api_version;

  [[nodiscard]] bool succeeded() const { return status / 100 == 2; }

  /// Throws `failure` with the engine's own message, unless the status is 2xx.
  const response& require_success(std::string_view action) const;

  /// The same where the status is sent first, and a failure comes as a line of the progress.
  void require_progress(std::string_view action) const;
  /// Throws `failure` if the body is not JSON.
  [[nodiscard]] boost::json::value json() const;
};

struct request {
  std::string_view method;
  /// Without the version, unless it starts with one.
  std::string path;
  /// Must outlast the call.
  std::string_view body;
  std::string_view content_type = "application/json";
  /// In place of the settings' timeout.
  time_limit longest_silence;
  /// Further lines of the header, each with its end.
  std::string headers;
  /// In place of the body.
  sandboxes::piece_source upload;
};

/// The Docker Engine API. Each call has a connection of its own, and throws `failure` if the engine
/// is silent for longer than the timeout.
class api {
public:
  api(asio::io_context& io, engine_settings settings, sandboxes::leadership leads)
      : io_{io}, route_{std::move(settings)}, leads_{std::move(leads)} {}

  /// Also agrees on the version of the API.
  task<> ping();

  task<response> call(const request& wanted);
  task<response> call(std::string_view method, std::string path, std::string body = {});

  /// For a long body. `action` is as in `require_success`.
  task<sandboxes::piece_source> download(const request& wanted, std::string action);
  /// For a request that turns its connection into a process's standard streams.
  task<std::unique_ptr<sandboxes::guest_stream>> attach(std::string path, std::string body);

  [[nodiscard]] const engine_settings& settings() const { return route_.settings; }

private:
  task<std::string> versioned(std::string path);

  asio::io_context& io_;
  route route_;
  sandboxes::leadership leads_;
  std::string prefix_;
};

} // namespace curfew::docker
