#include "app/servers/caf/inner_socket.hpp"

#include <caf/actor_system.hpp>
#include <caf/io/basp_broker.hpp>
#include <caf/io/middleman.hpp>
#include <caf/io/network/default_multiplexer.hpp>
#include <caf/io/network/doorman_impl.hpp>
#include <caf/io/network/scribe_impl.hpp>
#include <caf/send.hpp>
#include <fmt/format.h>

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>

namespace curfew::caf_port {
namespace {

/// CAF would name a connection by its descriptor. But it cleans up after a connection only a while
/// after that has closed, and would then cut off the next client that has got the same number.
class numbered_scribe final : public caf::io::network::scribe_impl {
public:
  numbered_scribe(caf::io::network::default_multiplexer& loop, int socket, std::int64_t number)
      : scribe_impl{loop, socket} {
    msg().handle = hdl_ = caf::io::connection_handle::from_int(number);
  }
};

class inner_doorman final : public caf::io::network::doorman_impl {
public:
  using doorman_impl::doorman_impl;

  /// CAF's own aborts when it is asked for the port of a socket that has none.
  [[nodiscard]] std::uint16_t port() const override { return 0; }

  bool new_connection() override {
    if (detached())
      return false;
    auto& loop = acceptor_.backend();
    const caf::io::scribe_ptr accepted =
        caf::make_counted<numbered_scribe>(loop, acceptor_.accepted_socket(), ++connections_);
    parent()->add_scribe(accepted);
    return doorman::new_connection(&loop, accepted->hdl());
  }

private:
  std::int64_t connections_ = 0;
};

store::file fresh_directory(const std::filesystem::path& path) {
  store::make_directory(path);
  remove(path / "caf");
  return {path, O_RDONLY | O_DIRECTORY};
}

} // namespace

inner_socket::inner_socket(caf::actor_system& system, const v1::service_actor& gateway,
                           const std::filesystem::path& parent)
    : directory_{fresh_directory(parent / "curfew-socket")} {
  sockaddr_un address{AF_UNIX};
  path().copy(address.sun_path, sizeof address.sun_path - 1);
  const int listening = ::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (::bind(listening, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      ::listen(listening, SOMAXCONN) != 0)
    directory_.fail("make a socket in", {errno, std::generic_category()});
  // What `publish` does, but with this socket, which CAF knows as port 0.
  auto& middleman = system.middleman();
  caf::io::doorman_ptr doorman = caf::make_counted<inner_doorman>(
      dynamic_cast<caf::io::network::default_multiplexer&>(middleman.backend()), listening);
  caf::anon_send(middleman.named_broker<caf::io::basp_broker>(caf::atom("BASP")),
                 caf::publish_atom::value, std::move(doorman), std::uint16_t{0},
                 caf::actor_cast<caf::strong_actor_ptr>(gateway), system.message_types(gateway));
}

inner_socket::~inner_socket() {
  std::error_code ignored;
  remove(directory_.path() / "caf", ignored);
  remove(directory_.path(), ignored);
}

std::string inner_socket::path() const {
  return fmt::format("/proc/self/fd/{}/caf", directory_.descriptor());
}

} // namespace curfew::caf_port
