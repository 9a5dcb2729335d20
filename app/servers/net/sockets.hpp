// Asio's types for one known executor, which spares each operation the cost of a polymorphic one.

#pragma once

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>

namespace curfew::net {

namespace asio = boost::asio;

using executor = asio::io_context::executor_type;
using socket = asio::basic_stream_socket<asio::ip::tcp, executor>;
using acceptor = asio::basic_socket_acceptor<asio::ip::tcp, executor>;
using timer = asio::steady_timer::rebind_executor<executor>::other;

} // namespace curfew::net
