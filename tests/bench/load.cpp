// A closed-loop load generator that treats HTTP and Redis alike, so that neither gains from its
// client. It sends the requests in a file, in turn, to a port on loopback, and prints JSON.

#include <CLI/CLI.hpp>
#include <fmt/format.h>

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <chrono>
#include <fstream>

namespace {

using steady = std::chrono::steady_clock;

struct options {
  std::uint16_t port = 0;
  std::string requests;
  std::size_t connections = 64;
  double seconds = 3;
};

void require(bool holds, const char* action) {
  if (!holds)
    throw std::system_error{errno, std::generic_category(), action};
}

/// The length of the reply at the start of `input`, or 0 if it is not whole yet.
std::size_t reply_length(std::string_view input) {
  const bool http = input.starts_with('H');
  const std::string_view mark = http ? "\r\n\r\n" : "\r\n";
  const auto head = input.find(mark);
  if (head == std::string_view::npos)
    return 0;
  constexpr std::string_view field = "Content-Length: ";
  const auto found = input.substr(0, head).find(field);
  const auto length =
      head + mark.size() +
      (found == std::string_view::npos ? 0
                                       : std::strtoul(&input[found + field.size()], nullptr, 10));
  return length <= input.size() ? length : 0;
}

class generator {
public:
  explicit generator(const options& given) : peers_(given.connections) {
    std::ifstream file{given.requests, std::ios::binary};
    for (std::string request; std::getline(file, request, '\0');)
      requests_.push_back(request);
    require(!requests_.empty(), "read the requests");
    for (auto& one : peers_)
      connect(one, given.port);
  }

  void run(std::chrono::duration<double> span) {
    const auto start = steady::now();
    for (auto& one : peers_)
      send(one);
    std::array<epoll_event, 256> events{};
    for (auto open = peers_.size(); open > 0;) {
      const auto ready = ::epoll_wait(poller_, events.data(), events.size(), 30'000);
      require(ready > 0, "wait for a reply");
      for (int i = 0; i < ready; ++i) {
        auto& one = *static_cast<peer*>(events.at(i).data.ptr);
        if (!receive(one))
          continue;
        if (steady::now() - start < span)
          send(one);
        else
          --open;
      }
    }
    report(steady::now() - start);
  }

private:
  struct peer {
    int socket = -1;
    steady::time_point sent;
    std::string input;
  };

  void connect(peer& one, std::uint16_t port) const {
    one.socket = ::socket(AF_INET, SOCK_STREAM, 0);
    const sockaddr_in target{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
    require(::connect(one.socket, reinterpret_cast<const sockaddr*>(&target), sizeof target) == 0,
            "connect");
    const int on = 1;
    ::setsockopt(one.socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    epoll_event event{EPOLLIN, {&one}};
    require(::epoll_ctl(poller_, EPOLL_CTL_ADD, one.socket, &event) == 0, "poll");
  }

  void send(peer& one) {
    const auto& request = requests_[sent_++ % requests_.size()];
    one.sent = steady::now();
    require(::write(one.socket, request.data(), request.size()) == std::ssize(request), "send");
  }

  /// Whether the whole reply has come.
  bool receive(peer& one) {
    const auto count = ::read(one.socket, buffer_.data(), buffer_.size());
    require(count > 0, "receive");
    one.input.append(buffer_.data(), static_cast<std::size_t>(count));
    if (reply_length(one.input) == 0)
      return false;
    if (one.input.starts_with("HTTP/1.1 2") || one.input.starts_with("+OK"))
      latencies_.push_back(steady::now() - one.sent);
    one.input.clear();
    return true;
  }

  void report(std::chrono::duration<double> taken) {
    std::ranges::sort(latencies_);
    const auto percentile = [&](std::size_t rank) {
      return latencies_.at(latencies_.size() * rank / 100).count();
    };
    fmt::print(R"({{"succeeded":{},"refused":{},"seconds":{},"p50_ms":{},"p99_ms":{}}})",
               latencies_.size(), sent_ - latencies_.size(), taken.count(), percentile(50),
               percentile(99));
  }

  int poller_ = ::epoll_create1(0);
  std::vector<std::string> requests_;
  std::vector<peer> peers_;
  std::array<char, 65536> buffer_{};
  std::size_t sent_ = 0;
  std::vector<std::chrono::duration<double, std::milli>> latencies_;
};

} // namespace

int main(int argc, char** argv) {
  options given;
  CLI::App app{"Load generator"};
  app.add_option("--port", given.port)->required();
  app.add_option("--requests", given.requests, "Raw requests, separated by NUL")->required();
  app.add_option("--connections", given.connections);
  app.add_option("--seconds", given.seconds);
  CLI11_PARSE(app, argc, argv);
  generator{given}.run(std::chrono::duration<double>{given.seconds});
}
