#include "app/guest/relay.hpp"

#include "app/formats/tar/tar.hpp"
#include "app/guest/bridge.hpp"
#include "app/guest/spawn.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

namespace curfew::guest {

flow relay::advance(channel& caller, poller& events) {
  if (outward_ == flow::open) {
    outward_ = caller.drain_into(socket_, events);
    if (outward_ == flow::ended)
      ::shutdown(socket_.get(), SHUT_WR);
  }
  // The other side may have answered without reading all.
  if (outward_ == flow::broken)
    caller.discard_input();
  if (inward_ == flow::open)
    inward_ = caller.fill_from(socket_, events);
  return inward_;
}

namespace {

/// Development servers listen on either of the two loopback addresses.
class tunnel final : public task {
public:
  explicit tunnel(std::uint16_t port) : port_{port} { try_next_address(); }
  explicit tunnel(descriptor connected) : relay_{std::move(connected)} {}

  void advance(channel& caller, poller& events) override {
    if (!is_connected_) {
      if (events.writable(relay_->socket()))
        take_outcome(caller);
    } else if (relay_->advance(caller, events) != flow::open) {
      caller.finish();
    }
  }

private:
  void take_outcome(channel& caller) {
    int error = 0;
    socklen_t size = sizeof error;
    ::getsockopt(relay_->socket().get(), SOL_SOCKET, SO_ERROR, &error, &size);
    if (error != 0)
      return try_next_address();
    is_connected_ = true;
    caller.send();
  }

  void try_next_address() {
    const sockaddr_in first{AF_INET, htons(port_), {htonl(INADDR_LOOPBACK)}};
    const sockaddr_in6 second{AF_INET6, htons(port_), 0, in6addr_loopback};
    while (++tries_ <= 2)
      if (tries_ == 1 ? connect(first, AF_INET) : connect(second, AF_INET6))
        return;
    throw call_error{fault::failed,
                     "nothing in the sandbox listens on port " + std::to_string(port_)};
  }

  bool connect(const auto& address, int family) {
    const int on = 1;
    const auto socket =
        relay_.emplace(descriptor{::socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)})
            .socket()
            .get();
    ::setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    return ::connect(socket, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 ||
           errno == EINPROGRESS;
  }

  std::uint16_t port_ = 0;
  int tries_ = 0;
  std::optional<relay> relay_;
  bool is_connected_ = false;
};

/// Closing the socket stops a worker that uses it. Any other finishes its work.
class worker final : public task {
public:
  worker(descriptor socket, descriptor report)
      : relay_{std::move(socket)}, report_{std::move(report)} {}

  void advance(channel& caller, poller& events) override {
    if (relay_.advance(caller, events) == flow::open)
      return;
    std::string message(piece_size, '\0');
    const auto count = ::read(report_.get(), message.data(), message.size());
    if (count <= 0)
      throw call_error{fault::failed, "the work was killed, perhaps for lack of memory"};
    // After the byte that says that it has finished.
    const auto outcome = decode<result>(std::string_view{message}.substr(1, count - 1));
    outcome.failure ? caller.fail(*outcome.failure) : caller.finish();
  }

private:
  relay relay_;
  descriptor report_;
};

result outcome_of(const std::function<void(int)>& work, int socket) {
  try {
    work(socket);
    return {};
  } catch (const call_error& refused) {
    return {refused.cause};
  } catch (const tar::failure& error) {
    return {error_for(error.number, error.what(), "").cause};
  } catch (const std::exception& error) {
    return {failure{fault::failed, error.what()}};
  }
}

std::pair<descriptor, descriptor> socket_pair() {
  std::array ends{-1, -1};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    throw cannot("open", "a socket");
  ::fcntl(ends[0], F_SETFL, O_NONBLOCK);
  return {descriptor{ends[0]}, descriptor{ends[1]}};
}

} // namespace

task_ptr serve(const connect_port& wanted, channel&) {
  return std::make_unique<tunnel>(static_cast<std::uint16_t>(wanted.port));
}

task_ptr serve(const connect_interpreter&, channel&) {
  auto socket = connect_to("code-" + std::to_string(::geteuid()));
  if (!socket)
    throw call_error{fault::not_found, "the code interpreter does not run"};
  ::fcntl(socket.get(), F_SETFL, O_NONBLOCK);
  return std::make_unique<tunnel>(std::move(socket));
}

task_ptr in_worker(const std::function<void(int socket)>& work) {
  auto [socket, its_socket] = socket_pair();
  auto [report, its_report] = socket_pair();
  const auto pid = ::fork();
  if (pid < 0)
    throw call_error{fault::limit, "this takes a process, and the sandbox has as many as it may"};
  if (pid > 0)
    return std::make_unique<worker>(std::move(socket), std::move(report));
  ::dup2(its_socket.get(), STDIN_FILENO);
  ::dup2(its_report.get(), STDOUT_FILENO);
  ::closefrom(STDERR_FILENO + 1);
  volunteer_for_memory_kills();
  write_all(STDOUT_FILENO, '!' + tagged::encode(outcome_of(work, STDIN_FILENO)));
  ::_exit(EXIT_SUCCESS);
}

} // namespace curfew::guest
