#include "app/guest/pod.hpp"

#include "app/guest/poller.hpp"
#include "app/guest/process_table.hpp"
#include "messages/guest/calls.hpp"

#include <arpa/inet.h>
#include <fcntl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

#include <csignal>
#include <set>

namespace curfew::guest {
namespace {

/// The node, and a pod in the same data center, answer far sooner.
constexpr std::chrono::milliseconds time_to_answer{300};

struct knock {
  std::string address;
  descriptor socket;
};

descriptor begin_connect(const auto& place, int family, int level, int option) {
  descriptor socket{::socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
  const int on = 1;
  ::setsockopt(socket.get(), level, option, &on, sizeof on);
  if (::connect(socket.get(), reinterpret_cast<const sockaddr*>(&place), sizeof place) != 0 &&
      errno != EINPROGRESS)
    socket.close();
  return socket;
}

knock knock_at(const std::string& host, const std::string& port) {
  const auto number = htons(static_cast<std::uint16_t>(std::strtoul(port.c_str(), nullptr, 10)));
  if (sockaddr_in place{AF_INET, number}; ::inet_pton(AF_INET, host.c_str(), &place.sin_addr) == 1)
    return {host + ':' + port, begin_connect(place, AF_INET, SOL_IP, IP_RECVERR)};
  if (sockaddr_in6 place{AF_INET6, number};
      ::inet_pton(AF_INET6, host.c_str(), &place.sin6_addr) == 1)
    return {'[' + host + "]:" + port, begin_connect(place, AF_INET6, SOL_IPV6, IPV6_RECVERR)};
  return {};
}

/// A host refuses with a reset. A firewall does so with ICMP, which the queue of errors then has.
bool has_answered(const descriptor& socket) {
  int error = 0;
  socklen_t size = sizeof error;
  ::getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &size);
  msghdr report{};
  return error == 0 ||
         (error == ECONNREFUSED && ::recvmsg(socket.get(), &report, MSG_ERRQUEUE) < 0);
}

std::optional<std::string> first_to_answer(std::string_view targets) {
  const auto next_word = [&] {
    const std::string word{targets.substr(0, targets.find(' '))};
    targets.remove_prefix(std::min(word.size() + 1, targets.size()));
    return word;
  };
  std::vector<knock> open;
  while (!targets.empty()) {
    const auto host = next_word();
    open.push_back(knock_at(host, next_word()));
  }
  poller events;
  for (const auto deadline = clock::now() + time_to_answer;; events.wait()) {
    // Once more after that, in case this process was kept from running.
    const bool is_last = events.is_past(deadline);
    for (auto& one : open)
      if (pollfd ready{one.socket.get(), POLLOUT, 0}; one.socket && ::poll(&ready, 1, 0) > 0) {
        if (has_answered(one.socket))
          return one.address;
        one.socket.close();
      } else {
        static_cast<void>(events.writable(one.socket));
      }
    if (is_last || std::ranges::none_of(open, [](const knock& one) { return bool{one.socket}; }))
      return std::nullopt;
  }
}

std::vector<live_process> others() {
  auto all = live_processes();
  std::erase_if(all, [](const auto& one) { return one.pid == 1 || one.pid == ::getpid(); });
  return all;
}

/// Signals those that `pick` returns until there are none, for a second at most.
void signal_in_rounds(int number, const auto& pick) {
  const auto deadline = clock::now() + std::chrono::seconds{1};
  for (auto next = pick(); !next.empty() && clock::now() < deadline; next = pick()) {
    for (const auto pid : next)
      ::kill(pid, number);
    ::usleep(200);
  }
  ::kill(-1, number);
}

bool is_stopped(const live_process& one) {
  return one.state == 'T' || one.state == 't';
}

} // namespace

bool install_at(const std::string& path) {
  const descriptor own{::open("/proc/self/exe", O_RDONLY | O_CLOEXEC)};
  ::unlink(path.c_str());
  const descriptor copy{::open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0555)};
  ssize_t count = 1;
  while (count > 0)
    count = ::sendfile(copy.get(), own.get(), nullptr, INT32_MAX);
  return count == 0 && ::fchmod(copy.get(), 0555) == 0;
}

std::optional<std::string> probe_network() {
  const auto* targets = std::getenv(probe_variable.data());
  const auto deadline = clock::now() + std::chrono::seconds{3};
  // Once one has answered, silence may be no more than a lost packet.
  for (int rounds_owed = targets != nullptr ? 1 : 0; rounds_owed > 0; --rounds_owed)
    if (auto found = first_to_answer(targets)) {
      if (clock::now() > deadline)
        return found;
      rounds_owed = 4;
      ::usleep(100'000);
    }
  return std::nullopt;
}

/// Parents first. A shell that saw its child stop would take that for a Ctrl-Z.
void freeze_processes() {
  signal_in_rounds(SIGSTOP, [] {
    auto running = others();
    std::erase_if(running, is_stopped);
    std::set<pid_t> all;
    for (const auto& one : running)
      all.insert(one.pid);
    auto first = all;
    for (const auto& one : running)
      if (all.contains(one.parent))
        first.erase(one.pid);
    return first;
  });
}

/// Children first, for the same reason.
void thaw_processes() {
  signal_in_rounds(SIGCONT, [] {
    auto stopped = others();
    std::erase_if(stopped, [](const auto& one) { return one.state != 'T'; });
    std::set<pid_t> last;
    for (const auto& one : stopped)
      last.insert(one.pid);
    for (const auto& one : stopped)
      last.erase(one.parent);
    return last;
  });
}

void kill_processes() {
  ::kill(-1, SIGKILL);
  signal_in_rounds(SIGKILL, [] {
    std::vector<pid_t> left;
    for (const auto& one : others())
      left.push_back(one.pid);
    return left;
  });
}

} // namespace curfew::guest
