#include "app/adapters/egress/resolver.hpp"

#include "app/posix/descriptor.hpp"

#include <boost/asio/ip/tcp.hpp>

#include <ifaddrs.h>
#include <net/if.h>

#include <future>
#include <thread>

namespace curfew::egress {
namespace {

/// Enough for a burst of connections to share one answer.
constexpr steady::duration kept_for = std::chrono::seconds{1};
constexpr std::size_t max_threads = 8;

ip_address address_in(const asio::ip::address& found) {
  return {found.is_v4() ? make_address_v6(asio::ip::v4_mapped, found.to_v4()).to_bytes()
                        : found.to_v6().to_bytes()};
}

ip_address address_in(const sockaddr& found) {
  asio::ip::tcp::endpoint copy;
  std::memcpy(copy.data(), &found,
              found.sa_family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6));
  return address_in(copy.address());
}

address_list look_up(const std::string& name) {
  asio::io_context io;
  boost::system::error_code unknown;
  address_list all;
  for (const auto& entry : asio::ip::tcp::resolver{io}.resolve(name, "", unknown))
    all.push_back(address_in(entry.endpoint().address()));
  return all;
}

std::vector<ip_range> own_ranges() {
  ifaddrs* first = nullptr;
  if (::getifaddrs(&first) != 0)
    throw std::system_error{errno, std::generic_category(), "cannot list the host's addresses"};
  const std::unique_ptr<ifaddrs, void (*)(ifaddrs*)> owned{first, ::freeifaddrs};
  std::vector<ip_range> all;
  for (const auto* one = first; one != nullptr; one = one->ifa_next) {
    const auto family = one->ifa_addr != nullptr ? one->ifa_addr->sa_family : AF_UNSPEC;
    if (family != AF_INET && family != AF_INET6)
      continue;
    all.push_back({address_in(*one->ifa_addr)});
    // There, Linux answers for the whole subnet.
    if (family == AF_INET && (one->ifa_flags & IFF_LOOPBACK) != 0)
      all.back().bits -=
          std::popcount(~reinterpret_cast<const sockaddr_in*>(one->ifa_netmask)->sin_addr.s_addr);
  }
  return all;
}

} // namespace

task<address_list> resolver::addresses_of(std::string name) {
  std::erase_if(recent_, [now = steady::now()](const auto& one) {
    return one.second->found && now > one.second->at + kept_for;
  });
  const auto [place, is_new] = recent_.try_emplace(name, std::make_shared<lookup>());
  const auto entry = place->second;
  while (is_new ? under_way_ >= max_threads : !entry->found)
    co_await finished_.wait();
  if (is_new) {
    address_list found;
    ++under_way_;
    try {
      found = co_await ask_system(name);
    } catch (const std::exception&) {
      // The machine has no thread or descriptor to spare.
    }
    --under_way_;
    *entry = {found, steady::now()};
    finished_.notify();
  }
  co_return entry->found.value();
}

/// The thread may outlast the daemon's loop, so it tells of its end by closing a socket.
task<address_list> resolver::ask_system(std::string name) {
  std::array ends{-1, -1};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    throw std::system_error{errno, std::generic_category()};
  descriptor theirs{ends[1]};
  local_socket ours{thread_, {}, ends[0]};
  std::packaged_task<address_list()> work{[name] { return look_up(name); }};
  auto result = work.get_future();
  std::thread{[work = std::move(work), theirs = std::move(theirs)]() mutable { work(); }}.detach();
  co_await ours.async_wait(local_socket::wait_read, asio::use_awaitable);
  co_return result.get();
}

address_class class_here(const ip_address& address) {
  static thread_local std::vector<ip_range> own;
  static thread_local steady::time_point stale_at;
  if (const auto now = steady::now(); now >= stale_at) {
    own = own_ranges();
    stale_at = now + kept_for;
  }
  const auto kind = class_of(address);
  const auto has_it = [&](const ip_range& one) { return one.contains(address); };
  return (kind == address_class::global || kind == address_class::private_network) &&
                 std::ranges::any_of(own, has_it)
             ? address_class::own
             : kind;
}

} // namespace curfew::egress
