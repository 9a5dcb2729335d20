#include "app/http/server.hpp"

#include "actors/telemetry/logging.hpp"
#include "app/http/connection.hpp"

#include <boost/asio/post.hpp>
#include <fmt/format.h>

#include <sys/resource.h>

#include <thread>

namespace curfew::http {
namespace {

using namespace std::chrono_literals;
using boost::system::error_code;

constexpr auto accept_retry = 100ms;
constexpr auto stop_grace = 500ms;

/// Clients must not take the descriptors that the log, hooks and the CAF port need.
std::size_t socket_allowance() {
  constexpr rlim_t reserve = 512;
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  return limit.rlim_cur - std::min(reserve, limit.rlim_cur / 2);
}

} // namespace

class server::listener {
public:
  listener(const address& where, duration heartbeat_interval)
      : host_{where.host}, traffic_{.heartbeat_interval = heartbeat_interval} {
    try {
      acceptor_ = acceptor{io_, {asio::ip::make_address(where.host), where.port}};
    } catch (const boost::system::system_error& error) {
      throw std::runtime_error{fmt::format("cannot listen for HTTP on {}: {}; choose another "
                                           "address with --listen",
                                           where.text(), error.code().message())};
    }
  }

  [[nodiscard]] address local_address() const { return {host_, acceptor_.local_endpoint().port()}; }

  void start(backend target) {
    traffic_.target.emplace(std::move(target));
    accept();
    look_in_on_waiters();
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
    traffic_.bulk.join();
  }

private:
  void run() {
    io_.run();
    io_.restart();
    const auto deadline = std::chrono::steady_clock::now() + stop_grace;
    while ((traffic_.writing > 0 || !traffic_.waiting.empty()) && io_.run_one_until(deadline) > 0) {
    }
  }

  void accept() {
    if (traffic_.open_sockets >= max_sockets_)
      return pause_accepting("as many are open as the limit on file descriptors allows");
    acceptor_.async_accept([this](error_code error, socket client) {
      if (!acceptor_.is_open())
        return;
      if (error)
        return pause_accepting(error.message());
      serve_connection(std::move(client), traffic_);
      accept();
    });
  }

  /// New connections wait in the kernel's backlog meanwhile.
  void pause_accepting(std::string_view cause) {
    if (const auto now = std::chrono::steady_clock::now(); now >= next_warning_) {
      next_warning_ = now + 1min;
      logging::write(logging::level::warning, "cannot accept connections", {{"cause", cause}});
    }
    retry_.expires_after(accept_retry);
    retry_.async_wait([this](error_code) { accept(); });
  }

  void look_in_on_waiters() {
    for (auto* client : traffic_.waiting)
      client->look_in();
    rounds_.expires_after(1s);
    rounds_.async_wait([this](error_code) { look_in_on_waiters(); });
  }

  std::string host_;
  traffic traffic_;
  asio::io_context io_{1};
  acceptor acceptor_{io_};
  timer retry_{io_};
  timer rounds_{io_};
  std::size_t max_sockets_ = socket_allowance();
  std::chrono::steady_clock::time_point next_warning_;
  std::thread thread_;
};

server::server(const address& where, duration heartbeat_interval)
    : listener_{std::make_unique<listener>(where, heartbeat_interval)} {}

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
