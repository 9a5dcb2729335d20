#include "app/engine/network.hpp"

#include "app/engine/system.hpp"
#include "messages/guest/calls.hpp"

#include <fmt/format.h>

#include <arpa/inet.h>
#include <net/if.h>
#include <net/route.h>
#include <sys/ioctl.h>

#include <cstring>
#include <future>

namespace curfew::engine {
namespace {

/// Resolvers ask for no IPv4 address unless the machine has one besides loopback.
constexpr const char* own_address = "198.18.0.1";

sockaddr address_of(const char* text) {
  return std::bit_cast<sockaddr>(sockaddr_in{AF_INET, 0, {::inet_addr(text)}});
}

void add_default_route() {
  const descriptor socket{
      require(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), "open a socket")};
  ifreq alias{.ifr_ifrn = {"lo:1"}, .ifr_ifru = {address_of(own_address)}};
  require(::ioctl(socket.get(), SIOCSIFADDR, &alias), "give the container an address");
  alias.ifr_netmask = address_of("255.255.255.255");
  require(::ioctl(socket.get(), SIOCSIFNETMASK, &alias), "give the container an address");
  std::string device = "lo";
  rtentry route{.rt_dst = address_of("0.0.0.0"),
                .rt_genmask = address_of("0.0.0.0"),
                .rt_flags = RTF_UP,
                .rt_dev = device.data()};
  require(::ioctl(socket.get(), SIOCADDRT, &route), "give the container a route");
}

} // namespace

void redirect_to_guest(const descriptor& process) {
  // What is dropped fails at once, and is not answered by the container itself.
  const auto rules = fmt::format(R"(table ip curfew {{
      chain output {{
        type nat hook output priority -100
        ip daddr 127.0.0.0/8 return
        ip daddr {0} return
        udp dport 53 redirect to :{1}
        meta l4proto tcp redirect to :{1}
        drop
      }}
    }})",
                                 own_address, guest::gateway_port);
  // On a thread of its own, which stays in that namespace.
  std::async(std::launch::async, [&] {
    require(::setns(process.get(), CLONE_NEWNET), "enter the container's network");
    add_default_route();
    run({{"nft", rules}});
  }).get();
}

} // namespace curfew::engine
