// Writes batches of signals through the C++ client, to each session in a file in turn, and prints
// what the other generator prints. CAF has one connection, so `--connections` is the requests open.

#include "tally.hpp"

#include <CLI/CLI.hpp>
#include <curfew/client.hpp>

#include <condition_variable>
#include <fstream>
#include <mutex>
#include <thread>

namespace load {
namespace {

using namespace std::chrono_literals;
namespace v1 = curfew::v1;

struct options {
  std::uint16_t port = 0;
  std::string sessions;
  std::size_t batch = 1;
  std::ptrdiff_t connections = 64;
  double seconds = 3;
  double rate = 0;
};

void run(const options& given) {
  std::ifstream file{given.sessions};
  const std::vector<std::string> sessions{std::istream_iterator<std::string>{file}, {}};
  const std::vector<v1::signal> signals(given.batch, {"view", "item-12345"});
  std::mutex mutex;
  std::condition_variable answered;
  std::ptrdiff_t open = 0;
  auto daemon = *curfew::client::connect("127.0.0.1", given.port);
  tally outcomes;
  const auto wait_until_open = [&](std::ptrdiff_t at_most) {
    std::unique_lock lock{mutex};
    answered.wait(lock, [&] { return open <= at_most; });
    ++open;
  };
  for (std::size_t sent = 0; steady::now() - outcomes.start() < 1.0s * given.seconds; ++sent) {
    wait_until_open(given.connections - 1);
    auto due = steady::now();
    if (given.rate > 0) {
      due =
          outcomes.start() + std::chrono::duration_cast<steady::duration>(1.0s * sent / given.rate);
      std::this_thread::sleep_until(due);
    }
    daemon.send(v1::write_signals{sessions.at(sent % sessions.size()), signals},
                [&, due](const v1::reply& reply) {
                  const std::lock_guard lock{mutex};
                  std::holds_alternative<v1::problem>(reply) ? outcomes.refused()
                                                             : outcomes.succeeded(due);
                  --open;
                  answered.notify_one();
                });
  }
  wait_until_open(0);
  outcomes.report(0);
}

} // namespace
} // namespace load

int main(int argc, char** argv) {
  load::options given;
  CLI::App app{"Load generator for the CAF port"};
  app.add_option("--port", given.port)->required();
  app.add_option("--sessions", given.sessions, "A file of their ids")->required();
  app.add_option("--batch", given.batch, "Signals in each request");
  app.add_option("--connections", given.connections);
  app.add_option("--seconds", given.seconds);
  app.add_option("--rate", given.rate, "Offer this many a second, and not all that are taken");
  CLI11_PARSE(app, argc, argv);
  load::run(given);
}
