#include "app/servers/caf/guard.hpp"

#include "app/servers/caf/frames.hpp"
#include "app/servers/net/port.hpp"
#include "app/servers/net/wire.hpp"

#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/post.hpp>

#include <optional>
#include <thread>

namespace curfew::caf_port {
namespace {

namespace asio = net::asio;
using namespace std::chrono_literals;
using boost::system::error_code;
using local_socket = asio::basic_stream_socket<asio::local::stream_protocol, net::executor>;

constexpr std::uint32_t max_payload = std::uint32_t{32} << 20U;
constexpr std::uint32_t max_handshake = 4096;
constexpr std::size_t max_unanswered = 4096;
constexpr std::size_t max_unanswered_bytes = std::size_t{32} << 20U;
constexpr std::size_t max_connections = 10'000;

/// In rounds of a second: for a handshake, and for a peer to take what is written to it.
constexpr int max_silent_rounds = 10;

/// The peer's, and both ends of the way to CAF.
constexpr int descriptors_per_connection = 3;

constexpr std::string_view listener_name = "CAF";

struct surroundings {
  std::string inner;
  std::uint64_t gateway = 0;
  net::client_budget& clients;
  std::size_t connections = 0;
};

class relay : public std::enable_shared_from_this<relay> {
public:
  relay(net::socket accepted, const net::tls_context& tls, surroundings& around)
      : peer_{std::move(accepted), tls}, caf_{peer_.raw().get_executor()},
        rounds_{caf_.get_executor()}, around_{around} {
    ++around_.connections;
    around_.clients.take(descriptors_per_connection);
  }

  relay(const relay&) = delete;
  relay& operator=(const relay&) = delete;

  ~relay() {
    --around_.connections;
    around_.clients.give_back(descriptors_per_connection);
  }

  void start() {
    anonymous_ =
        around_.clients.enter(listener_name, [weak = weak_from_this(), on = caf_.get_executor()] {
          asio::post(on, [weak] {
            if (const auto self = weak.lock(); self && self->anonymous_)
              self->close();
          });
        });
    next_round();
    peer_.shake_hands(step([this](std::size_t) {
      caf_.async_connect(around_.inner, [next = step([this](std::size_t) {
                                           read_peer();
                                           read_caf();
                                         })](error_code error) { next(error, 0); });
    }));
  }

private:
  /// A handler that keeps this alive, and closes both sides on an error.
  net::wire::handler step(std::function<void(std::size_t)> then) {
    return [self = shared_from_this(), then = std::move(then)](
               error_code error, std::size_t count) { error ? self->close() : then(count); };
  }

  void read_peer() {
    paused_ = unanswered_ >= max_unanswered ||
              (unanswered_ > 1 && unanswered_bytes_ >= max_unanswered_bytes);
    if (paused_)
      return;
    peer_.read_some(asio::buffer(inbound_), step([this](std::size_t count) {
                      if (!requests_.scan({inbound_.data(), count},
                                          [this](const frame& next) { return admit(next); }))
                        return close();
                      asio::async_write(caf_, asio::buffer(inbound_, count),
                                        step([this](std::size_t) { read_peer(); }));
                    }));
  }

  bool admit(const frame& next) {
    anonymous_.reset();
    // An empty one makes CAF follow a null pointer.
    if (next.type == frame::kind::client_handshake)
      return greeted_ = next.payload > 0 && next.payload <= max_handshake;
    if (!greeted_ || next.type == frame::kind::server_handshake ||
        next.type > frame::kind::heartbeat || next.payload > max_payload)
      return false;
    if (next.destination == around_.gateway && next.type != frame::kind::monitor) {
      ++unanswered_;
      unanswered_bytes_ += next.payload;
    }
    return true;
  }

  void read_caf() {
    caf_.async_read_some(asio::buffer(outbound_), step([this](std::size_t count) {
                           answers_.scan({outbound_.data(), count},
                                         [this](const frame& next) { return note(next); });
                           write_rounds_ = 0;
                           peer_.write(asio::buffer(outbound_, count), step([this](std::size_t) {
                                         write_rounds_.reset();
                                         if (paused_)
                                           read_peer();
                                         read_caf();
                                       }));
                         }));
  }

  bool note(const frame& answer) {
    if (answer.source == around_.gateway && unanswered_ > 0)
      unanswered_bytes_ -= unanswered_bytes_ / unanswered_--;
    return true;
  }

  void next_round() {
    rounds_.expires_after(1s);
    rounds_.async_wait([next = step([this](std::size_t) { check_timeouts(); })](error_code error) {
      next(error, 0);
    });
  }

  void check_timeouts() {
    if (!peer_.raw().is_open() || (!greeted_ && ++silent_rounds_ > max_silent_rounds) ||
        (write_rounds_ && ++*write_rounds_ > max_silent_rounds))
      return close();
    // Some messages get no answer, or a late one, and the peer's heartbeats are behind them.
    if (paused_ && !write_rounds_) {
      unanswered_ /= 2;
      unanswered_bytes_ /= 2;
      read_peer();
    }
    next_round();
  }

  void close() {
    error_code ignored;
    peer_.raw().close(ignored);
    caf_.close(ignored);
    rounds_.cancel();
  }

  net::wire peer_;
  local_socket caf_;
  net::timer rounds_;
  surroundings& around_;
  /// Until its first frame, which over TLS comes after its certificate.
  net::client_budget::anonymous anonymous_;
  frame_scanner requests_;
  frame_scanner answers_;
  std::array<char, 32'768> inbound_{};
  std::array<char, 32'768> outbound_{};
  std::size_t unanswered_ = 0;
  std::size_t unanswered_bytes_ = 0;
  int silent_rounds_ = 0;
  /// While a write to the peer is open.
  std::optional<int> write_rounds_;
  bool greeted_ = false;
  bool paused_ = false;
};

} // namespace

class guard::listener {
public:
  listener(const address& where, const net::tls_files& files, surroundings around)
      : around_{std::move(around)}, port_{io_, where, listener_name, "--caf-listen"} {
    port_.accept([] { return true; },
                 [this, tls = net::make_tls_context(files)](net::socket peer) {
                   if (around_.clients.make_room({listener_name, descriptors_per_connection,
                                                  around_.connections >= max_connections}))
                     std::make_shared<relay>(std::move(peer), tls, around_)->start();
                 });
    thread_ = std::thread{[this] { run(); }};
  }

  listener(const listener&) = delete;
  listener& operator=(const listener&) = delete;

  ~listener() {
    io_.stop();
    thread_.join();
  }

  [[nodiscard]] const address& local_address() const { return port_.local_address(); }

private:
  void run() {
    io_.run();
    // For the last answers, which are still on their way through.
    port_.close();
    io_.restart();
    io_.run_for(around_.connections > 0 ? 50ms : 0ms);
  }

  surroundings around_;
  asio::io_context io_{1};
  net::port port_;
  std::thread thread_;
};

guard::guard(const address& where, const net::tls_files& tls, std::string inner,
             std::uint64_t gateway, net::client_budget& clients)
    : listener_{std::make_unique<listener>(where, tls,
                                           surroundings{std::move(inner), gateway, clients})} {}

guard::~guard() = default;

address guard::local_address() const {
  return listener_->local_address();
}

} // namespace curfew::caf_port
