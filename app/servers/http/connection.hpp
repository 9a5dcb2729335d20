#pragma once

#include "app/config/http_settings.hpp"
#include "app/servers/http/backend.hpp"
#include "app/servers/http/exchange.hpp"
#include "app/servers/http/turns.hpp"
#include "app/servers/net/client_budget.hpp"
#include "app/servers/net/wire.hpp"

#include <boost/asio/thread_pool.hpp>
#include <boost/beast/core/flat_buffer.hpp>

#include <unordered_set>

namespace curfew::http {

namespace asio = net::asio;

/// What the threads of one server share.
struct server_totals {
  const http::settings settings;
  /// What it serves, and how many descriptors each client may need.
  const std::string_view name;
  const std::int64_t descriptors;
  net::client_budget& clients;
  /// These two are set before any thread runs.
  const backend* target = nullptr;
  std::shared_ptr<http::handler> handler;
  std::atomic<std::size_t> open_sockets = 0;
  /// Of those, the ones that are only being told that there are too many.
  std::atomic<std::size_t> turned_away = 0;
  /// The connections that are not anonymous.
  concurrent_shares connections;
  /// The bytes of the large requests that are being read or served, and of large responses.
  concurrent_shares bodies;
  http::contention contention;
  asio::thread_pool bulk{1};
};

class client_connection;

/// What the connections of one thread share. Only that thread touches this, but for `open_sockets`.
struct traffic {
  server_totals& all;
  /// Where there are several tenants, the requests that have been read wait here.
  turns& ready;
  std::atomic<std::size_t> open_sockets = 0;
  bool flush_posted = false;
  std::unordered_set<std::shared_ptr<client_connection>> connections;
};

/// Serves a client's requests, one after the other, until either side closes.
class client_connection final : public exchange,
                                public response_stream,
                                public std::enable_shared_from_this<client_connection> {
public:
  /// It must have been counted as open, and as turned away if it is `one_too_many`.
  client_connection(net::socket client, const net::tls_context& tls, traffic& shared,
                    bool one_too_many)
      : wire_{std::move(client), tls}, executor_{wire_.raw().get_executor()}, traffic_{shared},
        one_too_many_{one_too_many} {}

  void start();
  /// Once a second, to drop a client that is too slow or has given up.
  void check_timeouts();
  /// Ends what it waits for or receives, unless the tokens still admit it.
  void end_if_revoked();
  /// Whether it owes an answer, other than the rest of a stream.
  [[nodiscard]] bool is_busy() const {
    return !writing_.empty() || (phase_ == phase::serving && !stream_);
  }

  void post(std::function<void()> task) override { asio::post(executor_, std::move(task)); }
  void offload(std::function<void()> task) override {
    asio::post(traffic_.all.bulk, std::move(task));
  }
  void respond(response ready) override;
  void respond(v1::reply reply, unsigned success) override;
  void refuse(v1::problem cause) override;
  std::weak_ptr<response_stream> open_stream(const stream_head& head) override;
  void close() override;
  bool admit_as(std::optional<credential> held, const tenant_id& tenant) override;
  void watch(std::function<void()> on_hangup, hangup_check when) override;
  void read_body(body_handler take, body_pace pace) override;
  bool hold(std::size_t bytes) override;
  [[nodiscard]] net::executor executor() const override { return executor_; }
  [[nodiscard]] std::string client_address() const override;

  void send(std::string_view bytes, std::function<void()> then) override;
  void finish() override;
  void cut_off() override;

private:
  /// It is `answered` once the whole response is queued.
  enum class phase { idle, reading, serving, answered, lingering, closed };

  static constexpr std::size_t max_read = std::size_t{64} << 10U;
  static constexpr std::uint64_t max_body_bytes = std::uint64_t{16} << 20U;
  /// Requests and responses of up to this size are always taken.
  static constexpr std::size_t small_bytes = std::size_t{64} << 10U;

  /// What it counts against its tenant's shares.
  struct tenancy {
    tenancy(server_totals& all, const tenant_id& whose)
        : connection{all.connections, whose}, descriptors{all.clients.by_tenant, whose} {}

    allotment connection;
    allotment descriptors;
    /// It waits its turn, since there are other tenants.
    bool has_rivals = false;
    /// Of the request that is being served.
    std::optional<std::pair<tenant_id, turns::period>> turn;
  };

  void enter(phase next);
  [[nodiscard]] allotment& large_body();
  [[nodiscard]] shared_limit room_for_bodies() const;
  void release_body();
  [[nodiscard]] request incoming() const;
  void await_hangup();
  void close_if_hung_up();

  void begin_request(phase first);
  void read();
  void parse();
  [[nodiscard]] std::optional<v1::problem> objection_to_body();
  void invite_body();
  void serve_in_turn();
  void end_turn();
  void serve();
  void pass_body_on();

  void write(const response& ready);
  void turn_away(const v1::problem& cause);
  void queue_head(unsigned status, std::string_view headers);
  void end_response();
  void flush();
  void finish_request();
  void beat();

  net::wire wire_;
  const net::executor executor_;
  traffic& traffic_;
  const bool one_too_many_;
  net::client_budget::anonymous anonymous_;
  phase phase_ = phase::reading;
  /// Counted by `check_timeouts`: in this phase or wait for the body, and in this write.
  std::int64_t seconds_waited_ = 0;
  std::int64_t seconds_writing_ = 0;
  std::size_t held_bytes_ = 0;
  /// Null while it is anonymous, and while its request and its response are small.
  std::unique_ptr<tenancy> tenancy_;
  std::unique_ptr<allotment> large_body_;

  boost::beast::flat_buffer input_;
  bool is_reading_ = false;
  std::optional<request_reader> request_;
  std::string target_;
  std::optional<std::uint64_t> most_gathered_;
  std::optional<credential> held_;
  bool is_upload_ = false;
  bool is_screened_ = false;
  bool awaits_invitation_ = false;
  body_handler take_body_;
  body_pace pace_ = body_pace::steady;
  std::function<void()> on_hangup_;
  bool is_watching_ = false;

  std::string queued_;
  std::string writing_;
  bool keep_alive_ = false;
  /// While a stream is open. The pointers that are handed out expire with it.
  std::shared_ptr<void> stream_;
  bool is_chunked_ = false;
  bool is_upgraded_ = false;
  std::function<void()> drained_;
  std::unique_ptr<net::timer> heartbeat_;
};

} // namespace curfew::http
