#include "app/http/server.hpp"

#include "actors/telemetry/logging.hpp"
#include "app/http/connection.hpp"

#include <boost/asio/post.hpp>
#include <fmt/format.h>

#include <thread>

namespace curfew::http {
namespace {

using namespace std::chrono_literals;
using boost::system::error_code;

constexpr auto accept_retry = 100ms;
constexpr auto stop_grace = 500ms;

} // namespace

class server::listener {
public:
  explicit listener(const address& where) : host_{where.host} {
    try {
      acceptor_ = acceptor{io_, {asio::ip::make_address(where.host), where.port}};
    } catch (const boost::system::system_error& error) {
      throw std::runtime_error{fmt::format("cannot listen for HTTP on {}: {}; choose another "
                                           "address with --listen",
                                           where.text(), error.code().message())};
    }
  }

  [[nodiscard]] address local_address() const { return {host_, acceptor_.local_endpoint().port()}; }

  void start(service& target) {
    traffic_.target = &target;
    accept();
    thread_ = std::thread{[this] { run(); }};
  }

  void stop() {
    if (!thread_.joinable())
      return;
    asio::post(io_, [this] {
      acceptor_.close();
      io_.stop();
    });
    thread_.join();
  }

private:
  void run() {
    io_.run();
    io_.restart();
    const auto deadline = std::chrono::steady_clock::now() + stop_grace;
    while (traffic_.busy > 0 && io_.run_one_until(deadline) > 0) {
    }
  }

  void accept() {
    acceptor_.async_accept([this](error_code error, socket client) {
      if (!acceptor_.is_open())
        return;
      if (error)
        return pause_accepting(error);
      failing_ = false;
      serve_connection(std::move(client), traffic_);
      accept();
    });
  }

  /// Out of descriptors, most likely. Trying again at once would spin.
  void pause_accepting(error_code error) {
    if (!std::exchange(failing_, true))
      logging::write(logging::level::warning, "cannot accept connections",
                     {{"cause", error.message()}});
    retry_.expires_after(accept_retry);
    retry_.async_wait([this](error_code) { accept(); });
  }

  std::string host_;
  traffic traffic_;
  asio::io_context io_{1};
  acceptor acceptor_{io_};
  timer retry_{io_};
  bool failing_ = false;
  std::thread thread_;
};

server::server(const address& where) : listener_{std::make_unique<listener>(where)} {}

server::~server() {
  stop();
}

address server::local_address() const {
  return listener_->local_address();
}

void server::start(service& target) {
  listener_->start(target);
}

void server::stop() {
  listener_->stop();
}

} // namespace curfew::http
