#include "app/guest/bridge.hpp"

#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <cstring>

namespace curfew::guest {
namespace {

/// In the abstract namespace, which needs no directory and is the container's own.
descriptor socket_for(const std::string& number, auto&& attach) {
  sockaddr_un address{AF_UNIX};
  const auto length = ("curfew-guest-" + number).copy(&address.sun_path[1], 32);
  descriptor socket{::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)};
  if (attach(socket.get(), reinterpret_cast<const sockaddr*>(&address),
             static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + length)) != 0)
    socket.close();
  return socket;
}

/// Root can reach a guest whose user the engine no longer finds by name.
descriptor if_trusted(descriptor socket) {
  ucred peer{};
  socklen_t size = sizeof peer;
  if (::getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0 ||
      (peer.uid != ::geteuid() && peer.uid != 0))
    socket.close();
  return socket;
}

using descriptor_pair = std::array<int, 2>;

/// One byte, and room for two descriptors.
struct parcel {
  char byte = 0;
  iovec content{&byte, 1};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(descriptor_pair))> control{};
  msghdr message{.msg_iov = &content,
                 .msg_iovlen = 1,
                 .msg_control = control.data(),
                 .msg_controllen = control.size()};
};

} // namespace

descriptor listen_as(const std::string& number) {
  auto socket = socket_for(number, ::bind);
  ::listen(socket.get(), SOMAXCONN);
  return socket;
}

descriptor connect_to(const std::string& number) {
  auto socket = socket_for(number, ::connect);
  // The first guest has its socket before any command runs, and for as long as the container does.
  return number == "0" ? std::move(socket) : if_trusted(std::move(socket));
}

void hand_over_streams(const descriptor& guest, bool is_in_pod) {
  const descriptor_pair own{STDIN_FILENO, STDOUT_FILENO};
  parcel sent;
  auto* header = CMSG_FIRSTHDR(&sent.message);
  *header = {CMSG_LEN(sizeof own), SOL_SOCKET, SCM_RIGHTS};
  std::memcpy(CMSG_DATA(header), own.data(), sizeof own);
  if (::sendmsg(guest.get(), &sent.message, 0) != 1)
    return;
  // containerd would end the input too, once the standard error is closed.
  const descriptor errors{is_in_pod ? ::dup(STDERR_FILENO) : -1};
  // Once the guest has hung up, nothing may be left of the host that a snapshot would have to save.
  for (const auto standard : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO})
    ::close(standard);
  [[maybe_unused]] const auto at_the_end = ::read(guest.get(), &sent.byte, 1);
}

descriptor accept_bridge(const descriptor& listener) {
  return if_trusted(
      descriptor{::accept4(listener.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC)});
}

std::optional<streams> receive_streams(const descriptor& bridge) {
  parcel received;
  if (::recvmsg(bridge.get(), &received.message, MSG_CMSG_CLOEXEC) != 1)
    return std::nullopt;
  auto* header = CMSG_FIRSTHDR(&received.message);
  descriptor_pair numbers{};
  if (header == nullptr || header->cmsg_len != CMSG_LEN(sizeof numbers))
    return std::nullopt;
  std::memcpy(numbers.data(), CMSG_DATA(header), sizeof numbers);
  return streams{descriptor{numbers[0]}, descriptor{numbers[1]}};
}

} // namespace curfew::guest
