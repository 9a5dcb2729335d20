#pragma once

#include "app/adapters/sandbox/http_exchange.hpp"

namespace curfew::docker {

using sandboxes::failure;
using sandboxes::request;
using sandboxes::response;
using sandboxes::route;

/// As `require_success`, where the status is sent first and a failure comes as a line of progress.
void require_progress(const response& answer, std::string_view action);

/// The Docker Engine API. A path is without the version, unless it starts with one.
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
