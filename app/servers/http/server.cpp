#include "app/servers/http/server.hpp"

#include "app/servers/http/connection.hpp"
#include "app/servers/net/port.hpp"

#include <boost/asio/post.hpp>

#include <deque>
#include <thread>

namespace curfew::http {
namespace {

using namespace std::chrono_literals;

constexpr auto stop_grace = 500ms;

/// Each takes one of the descriptors that are kept back.
constexpr std::size_t max_turned_away = 24;

/// One thread, and the connections that it serves from their first byte to their last.
class event_loop {
public:
  explicit event_loop(server_totals& all) : traffic_{all, turns_} {}

  [[nodiscard]] asio::io_context& io() { return io_; }
  [[nodiscard]] std::size_t connections() const { return traffic_.open_sockets; }

  /// From any thread.
  void take(net::socket client, const net::tls_context& tls, bool one_too_many) {
    boost::system::error_code error;
    const auto protocol = client.local_endpoint(error).protocol();
    const auto descriptor = client.release(error);
    ++traffic_.open_sockets;
    ++traffic_.all.open_sockets;
    traffic_.all.clients.take(traffic_.all.descriptors);
    asio::post(io_, [this, &tls, protocol, descriptor, one_too_many] {
      net::socket adopted{io_};
      // If that fails, so does its first read.
      if (boost::system::error_code failed; adopted.assign(protocol, descriptor, failed))
        ::close(descriptor);
      std::make_shared<client_connection>(std::move(adopted), tls, traffic_, one_too_many)->start();
    });
  }

  void start() {
    make_rounds();
    thread_ = std::thread{[this] { run(); }};
  }

  void end_revoked() {
    if (!is_checking_tokens_.exchange(true))
      asio::post(io_, [this] {
        is_checking_tokens_ = false;
        each_client(&client_connection::end_if_revoked);
      });
  }

  void ask_to_stop() {
    asio::post(io_, [this] { io_.stop(); });
  }

  void join() { thread_.join(); }

private:
  void run() {
    io_.run();
    io_.restart();
    const auto deadline = std::chrono::steady_clock::now() + stop_grace;
    while (std::ranges::any_of(traffic_.connections, &client_connection::is_busy) &&
           io_.run_one_until(deadline) > 0)
      io_.poll();
    each_client(&client_connection::close);
    io_.poll();
    turns_.clear();
  }

  void each_client(void (client_connection::*visit)()) {
    // A client that is dropped leaves the set.
    for (auto next = traffic_.connections.begin(); next != traffic_.connections.end();)
      std::invoke(visit, std::shared_ptr{*next++});
  }

  void make_rounds() {
    each_client(&client_connection::check_timeouts);
    rounds_.expires_after(1s);
    rounds_.async_wait([this](boost::system::error_code) { make_rounds(); });
  }

  traffic traffic_;
  /// Other threads only post to it.
  asio::io_context io_{BOOST_ASIO_CONCURRENCY_HINT_UNSAFE_IO};
  net::timer rounds_{io_};
  turns turns_{io_.get_executor(), traffic_.all.contention};
  std::atomic<bool> is_checking_tokens_ = false;
  std::thread thread_;
};

std::deque<event_loop> loops_for(server_totals& all) {
  std::deque<event_loop> loops;
  while (loops.size() < all.settings.threads)
    loops.emplace_back(all);
  return loops;
}

} // namespace

/// The first loop also accepts, and gives each connection to the loop that has the fewest.
class server::listener {
public:
  listener(const listener_role& role, const settings& wanted, net::client_budget& clients)
      : all_{wanted, role.name, role.descriptors, clients}, tls_{net::make_tls_context(wanted.tls)},
        loops_{loops_for(all_)}, port_{loops_.front().io(), wanted.listen, role.name, role.key} {}

  [[nodiscard]] address local_address() const { return port_.local_address(); }

  void start(const backend& target, std::shared_ptr<handler> serves) {
    all_.target = &target;
    all_.handler = std::move(serves);
    port_.accept(
        [this] { return all_.turned_away < max_turned_away || all_.clients.has_room(demand()); },
        [this](net::socket client) { hand_out(std::move(client)); });
    std::ranges::for_each(loops_, &event_loop::start);
    is_running_ = true;
  }

  void end_revoked() { std::ranges::for_each(loops_, &event_loop::end_revoked); }

  void stop() {
    if (!std::exchange(is_running_, false))
      return;
    asio::post(loops_.front().io(), [this] { port_.close(); });
    std::ranges::for_each(loops_, &event_loop::ask_to_stop);
    std::ranges::for_each(loops_, &event_loop::join);
    all_.bulk.join();
  }

private:
  [[nodiscard]] net::client_budget::demand demand() const {
    return {.listener = all_.name,
            .descriptors = all_.descriptors,
            .is_at_limit = all_.open_sockets >= all_.settings.max_connections + all_.turned_away};
  }

  void hand_out(net::socket client) {
    const bool one_too_many = !all_.clients.make_room(demand());
    all_.turned_away += one_too_many ? 1 : 0;
    std::ranges::min_element(loops_, {}, &event_loop::connections)
        ->take(std::move(client), tls_, one_too_many);
  }

  server_totals all_;
  net::tls_context tls_;
  std::deque<event_loop> loops_;
  net::port port_;
  bool is_running_ = false;
};

server::server(const listener_role& role, const settings& wanted, net::client_budget& clients)
    : listener_{std::make_unique<listener>(role, wanted, clients)} {}

server::~server() {
  stop();
}

address server::local_address() const {
  return listener_->local_address();
}

void server::start(const backend& target, std::shared_ptr<handler> serves) {
  listener_->start(target, std::move(serves));
}

void server::end_revoked() {
  listener_->end_revoked();
}

void server::stop() {
  listener_->stop();
}

} // namespace curfew::http
