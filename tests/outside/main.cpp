// A program that knows Curfew only by its client. It takes the daemon's CAF port.

#include <curfew/client.hpp>

#include <iostream>

int main(int argc, char** argv) {
  namespace v1 = curfew::v1;
  const auto port = static_cast<std::uint16_t>(argc > 1 ? std::stoi(argv[1]) : 7412);
  auto daemon = *curfew::client::connect("127.0.0.1", port);
  const auto id = daemon.call(v1::create_session{.agent_id = "outside"})->session.id;
  std::cout << daemon.call(v1::close_session{id})->reason << '\n';
}
