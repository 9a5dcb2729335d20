#include "app/engine/listeners.hpp"

#include "app/posix/tasks.hpp"
#include "app/servers/net/port.hpp"
#include "app/servers/net/wire.hpp"

#include <boost/asio/local/connect_pair.hpp>
#include <boost/asio/signal_set.hpp>
#include <fmt/format.h>

#include <sys/stat.h>

#include <list>
#include <thread>

namespace curfew::engine {
namespace {

using namespace std::chrono_literals;
using boost::system::error_code;
using local_acceptor = asio::local::stream_protocol::acceptor;

/// Each has a thread. Further ones wait in the kernel.
constexpr int max_calls = 512;
constexpr std::size_t max_handshakes = 256;

/// Passes bytes between a connection with TLS and one end of a pair of sockets, until either
/// closes.
struct tls_relay : std::enable_shared_from_this<tls_relay> {
  tls_relay(net::socket accepted, const net::tls_context& tls)
      : outer{std::move(accepted), tls}, inner{outer.raw().get_executor()},
        deadline{outer.raw().get_executor(), 10s} {}

  void pass_inward() {
    outer.read_some(asio::buffer(inward), after([this](std::size_t count) {
                      async_write(inner, asio::buffer(inward, count),
                                  after([this](std::size_t) { pass_inward(); }));
                    }));
  }

  void pass_outward() {
    inner.async_read_some(asio::buffer(outward), after([this](std::size_t count) {
                            outer.write(asio::buffer(outward, count),
                                        after([this](std::size_t) { pass_outward(); }));
                          }));
  }

  net::wire::handler after(std::function<void(std::size_t)> next) {
    return [self = shared_from_this(), next = std::move(next)](
               error_code error, std::size_t count) { error ? self->close() : next(count); };
  }

  void close() {
    error_code ignored;
    outer.raw().close(ignored);
    inner.close(ignored);
  }

  net::wire outer;
  local_socket inner;
  asio::steady_timer deadline;
  std::array<char, std::size_t{16} << 10U> inward{};
  std::array<char, std::size_t{16} << 10U> outward{};
};

} // namespace

struct listeners::state {
  explicit state(handler given) : serve{std::move(given)} {}

  void hand_over(local_socket connection) {
    connection.native_non_blocking(false);
    std::thread{[this, socket = descriptor{connection.release()}] {
      serve(socket);
      --calls;
    }}.detach();
    ++calls;
  }

  task<> accept_from(local_acceptor& acceptor) {
    for (;;)
      try {
        while (calls >= max_calls)
          co_await pause_for(10ms);
        auto connection = co_await acceptor.async_accept(asio::use_awaitable);
        hand_over(std::move(connection));
      } catch (const std::exception&) {
        // Descriptors or threads have run out for now.
        std::this_thread::sleep_for(10ms);
      }
  }

  /// Those that have proved nothing yet make way for newer ones.
  void shake_hands(net::socket accepted, const net::tls_context& tls) {
    const auto relay = std::make_shared<tls_relay>(std::move(accepted), tls);
    strangers.remove_if([](const auto& one) { return one.expired(); });
    if (strangers.size() >= max_handshakes) {
      strangers.front().lock()->close();
      strangers.pop_front();
    }
    strangers.push_back(relay);
    relay->deadline.async_wait([weak = relay->weak_from_this()](error_code cancelled) {
      if (const auto late = weak.lock(); late && !cancelled)
        late->close();
    });
    relay->outer.shake_hands(relay->after([this, &relay = *relay](std::size_t) {
      strangers.remove_if([&](const auto& one) { return one.lock().get() == &relay; });
      relay.deadline.cancel();
      try {
        relay.outer.raw().set_option(asio::socket_base::keep_alive{true});
        local_socket theirs{io};
        asio::local::connect_pair(relay.inner, theirs);
        hand_over(std::move(theirs));
      } catch (const std::exception&) {
        return;
      }
      relay.pass_inward();
      relay.pass_outward();
    }));
  }

  handler serve;
  std::atomic<int> calls = 0;
  asio::io_context io{1};
  asio::signal_set stops{io, SIGINT, SIGTERM, SIGHUP};
  std::list<local_acceptor> sockets;
  std::list<net::port> ports;
  std::list<std::weak_ptr<tls_relay>> strangers;
};

listeners::listeners(handler serve) : state_{std::make_unique<state>(std::move(serve))} {}
listeners::~listeners() = default;

void listeners::listen(const fs::path& socket, std::optional<gid_t> group) {
  try {
    const asio::local::stream_protocol::endpoint where{socket.string()};
    create_directories(absolute(socket).parent_path());
    error_code nobody;
    if (local_socket{state_->io}.connect(where, nobody); nobody && is_socket(socket))
      remove(socket);
    const auto usual = ::umask(group ? 0117 : 0177);
    auto& acceptor = state_->sockets.emplace_back(state_->io, where);
    ::umask(usual);
    require(::lchown(socket.c_str(), 0, group.value_or(0)), "give the socket to its group");
    asio::co_spawn(state_->io, state_->accept_from(acceptor), asio::detached);
  } catch (const boost::system::system_error& error) {
    throw std::runtime_error{fmt::format("cannot listen on {}: {}; choose another with --listen",
                                         socket.string(), error.code().message())};
  }
}

address listeners::listen(const address& where, const net::tls_files& tls) {
  auto& port = state_->ports.emplace_back(state_->io, where, "daemons", "--listen");
  port.accept([this] { return state_->calls < max_calls; },
              [this, context = net::make_tls_context(tls)](net::socket accepted) {
                state_->shake_hands(std::move(accepted), context);
              });
  return port.local_address();
}

void listeners::run() {
  state_->stops.async_wait([this](error_code, int) { state_->io.stop(); });
  state_->io.run();
  for (auto& acceptor : state_->sockets)
    ::unlink(acceptor.local_endpoint().path().c_str());
}

} // namespace curfew::engine
