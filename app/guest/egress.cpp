#include "app/guest/egress.hpp"

#include "app/guest/relay.hpp"

#include <arpa/inet.h>
#include <netinet/tcp.h>

namespace curfew::guest {
namespace {

/// SO_ORIGINAL_DST, whose header does not go with the C library's.
constexpr int original_destination = 80;

descriptor bound_socket(int type) {
  descriptor socket{::socket(AF_INET, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
  const int on = 1;
  if (type == SOCK_STREAM) {
    ::setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    ::setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  }
  const sockaddr_in place{AF_INET, htons(gateway_port), {htonl(INADDR_LOOPBACK)}};
  if (::bind(socket.get(), reinterpret_cast<const sockaddr*>(&place), sizeof place) != 0 ||
      (type == SOCK_STREAM && ::listen(socket.get(), SOMAXCONN) != 0))
    socket.close();
  return socket;
}

} // namespace

class egress::accepted final : public task {
public:
  explicit accepted(const egress& owner) : owner_{owner} {}
  accepted(const accepted&) = delete;
  accepted& operator=(const accepted&) = delete;

  /// A download that the daemon has cut short must not look whole.
  ~accepted() override {
    if (const linger reset{1, 0}; relay_ && relay_->outward() == flow::open)
      ::setsockopt(relay_->socket().get(), SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
  }

  void advance(channel& caller, poller& events) override {
    if (!relay_)
      return accept(caller, events);
    const auto inward = relay_->advance(caller, events);
    if (inward == flow::broken || (inward == flow::ended && relay_->outward() != flow::open))
      caller.finish();
  }

private:
  void accept(channel& caller, poller& events) {
    if (!events.readable(owner_.listener_))
      return;
    descriptor socket{
        ::accept4(owner_.listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC)};
    if (!socket)
      return;
    caller.send_message(owner_.describe(socket));
    relay_.emplace(std::move(socket));
  }

  const egress& owner_;
  std::optional<relay> relay_;
};

void egress::listen(gateway_mode mode) {
  if (listener_)
    return;
  listener_ = bound_socket(SOCK_STREAM);
  if (mode == gateway_mode::redirect)
    queries_ = bound_socket(SOCK_DGRAM);
}

void egress::advance(poller& events) {
  if (!events.readable(queries_))
    return;
  std::array<char, 512> query{};
  sockaddr_in sender{};
  socklen_t size = sizeof sender;
  auto* const from = reinterpret_cast<sockaddr*>(&sender);
  const auto count = ::recvfrom(queries_.get(), query.data(), query.size(), 0, from, &size);
  if (const auto reply = names_.answer({query.data(), std::max<ssize_t>(count, 0) + 0UL}))
    ::sendto(queries_.get(), reply->data(), reply->size(), 0, from, size);
}

task_ptr egress::serve(const accept_connection&, channel&) {
  if (!listener_)
    throw call_error{fault::failed, "another program has the gateway's port"};
  return std::make_unique<accepted>(*this);
}

outbound egress::describe(const descriptor& socket) const {
  sockaddr_in wanted{};
  socklen_t size = sizeof wanted;
  if (!queries_ || ::getsockopt(socket.get(), SOL_IP, original_destination, &wanted, &size) != 0 ||
      wanted.sin_addr.s_addr == htonl(INADDR_LOOPBACK))
    return {};
  std::array<char, INET_ADDRSTRLEN> digits{};
  ::inet_ntop(AF_INET, &wanted.sin_addr, digits.data(), digits.size());
  return {names_.name_at(ntohl(wanted.sin_addr.s_addr)).value_or(digits.data()) + ':' +
          std::to_string(ntohs(wanted.sin_port))};
}

} // namespace curfew::guest
