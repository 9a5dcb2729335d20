// A load generator that treats Curfew, Redis and etcd alike, so that none gains from its client.
// It sends the requests in a file, in turn, to a port on loopback, and prints JSON. SIGINT ends a
// run early. Two runs of marks in a request are filled in:
//   ########…  the `--field` of the connection's last reply
//   @@@@@@@@   the milliseconds until `--countdown-to`; with five marks, the seconds

#include "dialects.hpp"
#include "tally.hpp"

#include <CLI/CLI.hpp>

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <csignal>
#include <deque>
#include <fstream>

namespace load {
namespace {

using namespace std::chrono_literals;

volatile std::sig_atomic_t interrupted = 0;

struct options {
  std::uint16_t port = 0;
  std::string requests;
  std::string protocol = "http";
  std::size_t pipeline = 1;
  std::size_t steps = 1;
  std::size_t connections = 64;
  double seconds = 3;
  std::size_t count = SIZE_MAX;
  std::size_t first = 0;
  double rate = 0;
  std::string field;
  std::string keep;
  std::string samples;
  double countdown_to = 0;
};

void require(bool holds, const char* action) {
  if (!holds)
    throw std::system_error{errno, std::generic_category(), action};
}

/// Each has its length before it, in four bytes.
std::vector<std::string> read_requests(const std::string& path) {
  std::vector<std::string> requests;
  std::ifstream file{path, std::ios::binary};
  for (std::uint32_t size = 0; file.read(reinterpret_cast<char*>(&size), sizeof size);)
    file.read(requests.emplace_back(size, '\0').data(), size);
  require(!requests.empty(), "read the requests");
  return requests;
}

class generator {
public:
  explicit generator(const options& given)
      : given_{given}, requests_{read_requests(given.requests)}, peers_(given.connections),
        kept_{given.keep} {
    for (auto& one : peers_)
      connect(one);
    tally_ = {};
  }

  void run() {
    const auto end = tally_.start() + span(given_.seconds);
    for (bool sending = true; sending || free_.size() < peers_.size();) {
      const auto now = steady::now();
      if (sending && (now >= end || interrupted != 0 || begun_ == given_.count)) {
        sending = false;
        const auto due = (now - tally_.start()) / 1.0s * given_.rate;
        unsent_ = std::clamp(static_cast<std::size_t>(due), begun_, given_.count) - begun_;
      }
      sending_until_ = sending ? end : now;
      begin_due(now);
      if (free_.size() < peers_.size() || (sending && begun_ < given_.count))
        collect(sending && !free_.empty() && given_.rate > 0 ? next_due(now) - now : patience);
    }
    tally_.report(unsent_);
    if (std::ofstream file{given_.samples}; file)
      tally_.list(file);
  }

private:
  static constexpr steady::duration patience = 30s;

  struct peer {
    int socket = -1;
    std::unique_ptr<dialect> speaks;
    /// The request that is open, and when the first of its steps was due.
    std::size_t request = 0;
    steady::time_point due;
    std::string input;
    std::string field;
  };

  static steady::duration span(double seconds) {
    return std::chrono::duration_cast<steady::duration>(1.0s * seconds);
  }

  void connect(peer& one) {
    one.socket = ::socket(AF_INET, SOCK_STREAM, 0);
    const sockaddr_in target{AF_INET, htons(given_.port), {htonl(INADDR_LOOPBACK)}};
    require(::connect(one.socket, reinterpret_cast<const sockaddr*>(&target), sizeof target) == 0,
            "connect");
    const int on = 1;
    ::setsockopt(one.socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    epoll_event event{EPOLLIN, {&one}};
    require(::epoll_ctl(poller_, EPOLL_CTL_ADD, one.socket, &event) == 0, "poll");
    if (given_.protocol == "resp")
      one.speaks = std::make_unique<resp>(given_.pipeline);
    else if (given_.protocol == "grpc")
      one.speaks = std::make_unique<grpc>();
    else
      one.speaks = std::make_unique<http>();
    free_.push_back(&one);
  }

  /// At a fixed rate a request is timed from here, however long it waits for a connection.
  [[nodiscard]] steady::time_point next_due(steady::time_point now) const {
    return given_.rate > 0 ? tally_.start() + span(static_cast<double>(begun_) / given_.rate) : now;
  }

  void begin_due(steady::time_point now) {
    while (now < sending_until_ && !free_.empty() && begun_ < given_.count &&
           next_due(now) <= now) {
      auto& one = *free_.front();
      free_.pop_front();
      one.due = next_due(steady::now());
      one.request = (given_.first + begun_++) * given_.steps;
      send(one);
    }
  }

  void send(const peer& one) {
    request_ = requests_[one.request % requests_.size()];
    if (const auto mark = one.field.empty() ? std::string::npos : request_.find('#');
        mark != std::string::npos)
      request_.replace(mark, one.field.size(), one.field);
    if (given_.countdown_to > 0) {
      const auto now = std::chrono::system_clock::now().time_since_epoch() / 1.0s;
      const auto marks = static_cast<std::size_t>(std::ranges::count(request_, '@'));
      request_.replace(request_.find('@'), marks,
                       fmt::format("{:8.0f}", 1000 * (given_.countdown_to - now)), 0, marks);
    }
    const auto bytes = one.speaks->frame(request_);
    require(::write(one.socket, bytes.data(), bytes.size()) == std::ssize(bytes), "send");
  }

  void collect(steady::duration wait) {
    std::array<epoll_event, 256> events{};
    const timespec limit{wait / 1s, wait % 1s / 1ns};
    const auto ready = ::epoll_pwait2(poller_, events.data(), events.size(), &limit, nullptr);
    require(ready != 0 || wait < patience, "wait for a reply");
    for (int i = 0; i < ready; ++i) {
      receive(*static_cast<peer*>(events.at(i).data.ptr));
      begin_due(steady::now());
    }
  }

  void receive(peer& one) {
    const auto count = ::read(one.socket, buffer_.data(), buffer_.size());
    require(count > 0, "receive");
    one.input.append(buffer_.data(), static_cast<std::size_t>(count));
    const auto succeeded = one.speaks->judge(one.input);
    if (!succeeded)
      return;
    if (!given_.field.empty())
      note_field(one);
    one.input.clear();
    if (*succeeded && ++one.request % given_.steps != 0)
      return send(one);
    *succeeded ? tally_.succeeded(one.due) : tally_.refused();
    free_.push_back(&one);
  }

  void note_field(peer& one) {
    const auto key = fmt::format(R"("{}":")", given_.field);
    one.field.clear();
    if (const auto found = one.input.find(key); found != std::string::npos) {
      const auto start = found + key.size();
      one.field = one.input.substr(start, one.input.find('"', start) - start);
      kept_ << one.field << '\n';
    }
  }

  const options given_;
  const std::vector<std::string> requests_;
  const int poller_ = ::epoll_create1(0);
  std::vector<peer> peers_;
  std::deque<peer*> free_;
  std::ofstream kept_;
  std::string request_;
  std::array<char, 65536> buffer_{};
  steady::time_point sending_until_;
  std::size_t begun_ = 0;
  std::size_t unsent_ = 0;
  tally tally_;
};

} // namespace
} // namespace load

int main(int argc, char** argv) {
  load::options given;
  CLI::App app{"Load generator"};
  app.add_option("--port", given.port)->required();
  app.add_option("--requests", given.requests, "The file")->required();
  app.add_option("--protocol", given.protocol)->check(CLI::IsMember({"http", "resp", "grpc"}));
  app.add_option("--pipeline", given.pipeline, "Redis commands in each request");
  app.add_option("--steps", given.steps, "Requests in a row that count as one");
  app.add_option("--connections", given.connections);
  app.add_option("--seconds", given.seconds);
  app.add_option("--count", given.count, "Stop after this many");
  app.add_option("--first", given.first, "Pass over this many");
  app.add_option("--rate", given.rate, "Offer this many a second, and not all that are taken");
  app.add_option("--field", given.field, "A string in the replies' JSON");
  app.add_option("--samples", given.samples, "A file for the time and latency of each success");
  app.add_option("--keep", given.keep, "A file for that field of every reply");
  app.add_option("--countdown-to", given.countdown_to, "Seconds since 1970");
  CLI11_PARSE(app, argc, argv);
  static_cast<void>(std::signal(SIGINT, [](int) { load::interrupted = 1; }));
  // Or each timed wait would last 50 microseconds longer, which would count as latency.
  ::prctl(PR_SET_TIMERSLACK, 1UL);
  load::generator{given}.run();
}
