// HTTP as engines speak it. Each request has a connection of its own.

#pragma once

#include "app/adapters/sandbox/engine_connection.hpp"
#include "app/formats/http/message_reader.hpp"
#include "store/io/json_lookup.hpp"

namespace curfew::sandboxes {

struct response {
  int status = 0;
  std::string body;
  http::message_head head;

  [[nodiscard]] bool succeeded() const { return status / 100 == 2; }

  /// The engine's own words for a refusal.
  [[nodiscard]] std::string message() const;
  /// Throws `failure` with those, unless the status is 2xx.
  const response& require_success(std::string_view action) const;
  /// Throws `failure` if the body is not JSON.
  [[nodiscard]] boost::json::value json() const;
};

struct request {
  std::string_view method;
  std::string path;
  /// Must outlast the call.
  std::string_view body;
  std::string_view content_type = "application/json";
  /// In place of the settings' timeout.
  time_limit longest_silence;
  /// Further lines of the header, each with its end.
  std::string headers;
  /// In place of the body.
  piece_source upload;
};

/// What becomes of a response that is a success, once its header has come.
enum class sequel : std::uint8_t { whole_body, pieces, upgrade };

/// One request and its response. A class that is derived from it reads what follows an upgrade.
class http_exchange : public engine_connection {
public:
  using engine_connection::engine_connection;

  /// Throws `failure` if the engine is silent for longer than the timeout. Any request but a GET
  /// asks whether this node `leads`.
  task<response> exchange(route& to, const leadership& leads, const request& wanted,
                          std::string path, sequel then);

  /// Empty at the body's end.
  task<std::string> next_piece();

  task<std::string> read() override { return next_piece(); }

protected:
  /// What has come and is not yet used.
  std::string input_;

private:
  task<> send(const request& wanted, std::string path, std::string host, bool upgrades);
  task<bool> try_to_write(std::string_view bytes);
  task<> read_more();
  task<response> receive(sequel then);

  http::response_reader reader_;
};

} // namespace curfew::sandboxes
