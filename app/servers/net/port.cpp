#include "app/servers/net/port.hpp"

#include "actors/runtime/logging.hpp"

#include <fmt/format.h>

namespace curfew::net {

using namespace std::chrono_literals;
using boost::system::error_code;

port::port(asio::io_context& io, const address& where, std::string_view protocol,
           std::string_view flag)
    : acceptor_{io}, retry_{io}, address_{where} {
  try {
    acceptor_ = acceptor{io, {asio::ip::make_address(where.host), where.port}};
    address_.port = acceptor_.local_endpoint().port();
  } catch (const boost::system::system_error& error) {
    throw std::runtime_error{
        fmt::format("cannot listen for {} on {}: {}; choose another address with {}", protocol,
                    where.text(), error.code().message(), flag)};
  }
}

void port::accept(std::function<bool()> has_room, std::function<void(socket)> serve) {
  has_room_ = std::move(has_room);
  serve_ = std::move(serve);
  accept_next();
}

void port::close() {
  error_code ignored;
  acceptor_.close(ignored);
}

void port::accept_next() {
  if (!acceptor_.is_open())
    return;
  if (!has_room_())
    return pause("as many are open as the limits allow");
  acceptor_.async_accept([this](error_code error, socket client) {
    if (!acceptor_.is_open())
      return;
    if (error)
      return pause(error.message());
    serve_(std::move(client));
    accept_next();
  });
}

void port::pause(std::string_view cause) {
  if (const auto now = std::chrono::steady_clock::now(); now >= next_warning_) {
    next_warning_ = now + 1min;
    logging::write(logging::level::warning, "cannot accept connections", {{"cause", cause}});
  }
  retry_.expires_after(100ms);
  retry_.async_wait([this](error_code) { accept_next(); });
}

} // namespace curfew::net
