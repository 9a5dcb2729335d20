#include "app/servers/http/server.hpp"

#include "app/servers/http/connection.hpp"
#include "app/servers/net/port.hpp"

#include <boost/asio/post.hpp>

#include <thread>

namespace curfew::http {
namespace {

using namespace std::chrono_literals;

constexpr auto stop_grace = 500ms;

/// Each takes one of the descriptors that are kept back.
constexpr std::size_t max_turned_away = 24;

} // namespace

class server::listener {
public:
  listener(const settings& wanted, net::descriptor_budget& descriptors)
      : traffic_{wanted, descriptors}, tls_{net::make_tls_context(wanted.tls)},
        port_{io_, wanted.listen, "HTTP", "--listen"} {}

  [[nodiscard]] address local_address() const { return port_.local_address(); }

  void start(backend target) {
    traffic_.target.emplace(std::move(target));
    port_.accept([this] { return traffic_.turned_away < max_turned_away; },
                 [this](net::socket client) {
                   serve_connection(std::make_unique<net::wire>(std::move(client), tls_), traffic_);
                 });
    make_rounds();
    thread_ = std::thread{[this] { run(); }};
  }

  void stop() {
    if (!thread_.joinable())
      return;
    asio::post(io_, [this] {
      port_.close();
      io_.stop();
    });
    thread_.join();
    traffic_.bulk.join();
  }

private:
  void run() {
    io_.run();
    io_.restart();
    const auto deadline = std::chrono::steady_clock::now() + stop_grace;
    while (traffic_.unfinished > 0 && io_.run_one_until(deadline) > 0) {
    }
  }

  void make_rounds() {
    // A client that is dropped leaves the set.
    for (auto next = traffic_.watched.begin(); next != traffic_.watched.end();)
      (*next++)->look_in();
    rounds_.expires_after(1s);
    rounds_.async_wait([this](boost::system::error_code) { make_rounds(); });
  }

  traffic traffic_;
  net::tls_context tls_;
  /// Other threads only post to it.
  asio::io_context io_{BOOST_ASIO_CONCURRENCY_HINT_UNSAFE_IO};
  net::port port_;
  net::timer rounds_{io_};
  std::thread thread_;
};

server::server(const settings& wanted, net::descriptor_budget& descriptors)
    : listener_{std::make_unique<listener>(wanted, descriptors)} {}

server::~server() {
  stop();
}

address server::local_address() const {
  return listener_->local_address();
}

void server::start(backend target) {
  listener_->start(std::move(target));
}

void server::stop() {
  listener_->stop();
}

} // namespace curfew::http
