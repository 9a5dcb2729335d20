#pragma once

#include "app/config/http_settings.hpp"
#include "app/servers/http/backend.hpp"
#include "app/servers/net/client_budget.hpp"
#include "app/servers/net/wire.hpp"

#include <boost/asio/thread_pool.hpp>

#include <unordered_set>

namespace curfew::http {

namespace asio = net::asio;

class watched_client {
public:
  virtual ~watched_client() = default;

  /// Called once a second, to drop a client that is too slow or has given up.
  virtual void look_in() {}

  /// Ends what it waits for or receives, unless these tokens still admit it.
  virtual void end_if_revoked(const std::vector<token>& tokens) = 0;
};

/// What the threads of one server share.
struct server_totals {
  const http::settings settings;
  net::client_budget& clients;
  /// Set before any thread runs.
  std::optional<backend> target;
  std::atomic<std::size_t> open_sockets = 0;
  /// Of those, the ones that are only being told that there are too many.
  std::atomic<std::size_t> turned_away = 0;
  /// Of the requests that are being read or served, and of their responses.
  std::atomic<std::size_t> request_bytes = 0;
  asio::thread_pool bulk{1};
};

/// What the connections of one thread share. Only that thread touches this, but for `open_sockets`.
struct traffic {
  server_totals& all;
  std::atomic<std::size_t> open_sockets = 0;
  /// Requests and events that are not written yet.
  std::size_t unfinished = 0;
  bool flush_posted = false;
  std::unordered_set<watched_client*> watched;

  void opened() {
    ++open_sockets;
    ++all.open_sockets;
    all.clients.take(1);
  }

  void closed() {
    --open_sockets;
    --all.open_sockets;
    all.clients.give_back(1);
  }
};

constexpr std::string_view listener_name = "HTTP";

/// Serves the client's requests, one after the other, until either side closes. It must have been
/// counted as opened, and as turned away if it is `one_too_many`.
void serve_connection(std::unique_ptr<net::wire> client, traffic& shared, bool one_too_many);

} // namespace curfew::http
