#include "app/servers/http/transfers.hpp"

#include "app/posix/transfer.hpp"

#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/write.hpp>

namespace curfew::http {
namespace {

using boost::system::error_code;
using sandbox_socket = net::asio::local::stream_protocol::socket;

/// `begin` runs on the connection's thread.
std::shared_ptr<transfer> transfer_for(const exchange_ptr& client,
                                       std::function<void(sandbox_socket)> begin) {
  auto result = std::make_shared<transfer>();
  result->on_begin = [client, begin = std::move(begin)](descriptor socket) {
    client->post([client, begin, socket = std::make_shared<descriptor>(std::move(socket))] {
      begin({client->executor(), {}, socket->release()});
    });
  };
  return result;
}

/// Once nothing refers to it, its socket closes.
class upload : public std::enable_shared_from_this<upload> {
public:
  upload(exchange_ptr client, sandbox_socket sink, std::shared_ptr<transfer> state)
      : client_{std::move(client)}, sink_{std::move(sink)}, state_{std::move(state)} {}

  void pass_on() {
    client_->read_body([self = shared_from_this()](std::string piece, bool is_last) {
      self->piece_ = std::move(piece);
      net::asio::async_write(self->sink_, net::asio::buffer(self->piece_),
                             [self, is_last](error_code error, std::size_t) {
                               self->state_->is_whole = is_last && !error;
                               if (!is_last && !error)
                                 self->pass_on();
                             });
    });
  }

private:
  exchange_ptr client_;
  sandbox_socket sink_;
  std::shared_ptr<transfer> state_;
  std::string piece_;
};

/// The stream is whole once the socket has ended and the call has succeeded, in either order.
class download : public std::enable_shared_from_this<download> {
public:
  download(exchange_ptr client, std::string_view media_type)
      : client_{std::move(client)}, media_type_{media_type} {}

  void begin(sandbox_socket source) {
    source_ = std::move(source);
    piece_.resize(std::size_t{128} << 10U);
    stream_ = client_->open_stream(
        [self = shared_from_this()] {
          error_code ignored;
          self->source_.value().close(ignored);
        },
        media_type_);
    pass_on();
  }

  void conclude(v1::reply reply) {
    if (!source_)
      client_->respond(std::move(reply), 200);
    else if (!std::holds_alternative<v1::problem>(reply))
      note_end();
    else if (const auto open = stream_.lock())
      open->cut_off();
  }

private:
  void pass_on() {
    source_.value().async_read_some(
        net::asio::buffer(piece_),
        [self = shared_from_this()](error_code error, std::size_t count) {
          const auto open = self->stream_.lock();
          if (error == net::asio::error::eof)
            self->note_end();
          else if (open && error)
            open->cut_off();
          else if (open)
            open->send({self->piece_.data(), count}, [self] { self->pass_on(); });
        });
  }

  void note_end() {
    if (const auto open = stream_.lock(); ++ends_ == 2 && open)
      open->finish();
  }

  exchange_ptr client_;
  std::string_view media_type_;
  std::optional<sandbox_socket> source_;
  std::weak_ptr<event_stream> stream_;
  std::string piece_;
  int ends_ = 0;
};

} // namespace

void add_upload(caller& from, const exchange_ptr& client) {
  // The call keeps the transfer for as long as anything can come of it.
  const auto state = std::make_shared<std::weak_ptr<transfer>>();
  from.transfer = transfer_for(client, [client, state](sandbox_socket sink) {
    if (auto wanted = state->lock())
      std::make_shared<upload>(client, std::move(sink), std::move(wanted))->pass_on();
  });
  *state = from.transfer;
}

void add_download(caller& from, const exchange_ptr& client, std::string_view media_type) {
  const auto state = std::make_shared<download>(client, media_type);
  from.transfer =
      transfer_for(client, [state](sandbox_socket source) { state->begin(std::move(source)); });
  from.respond = [client, state](v1::reply reply) {
    client->post([state, reply = std::make_shared<v1::reply>(std::move(reply))] {
      state->conclude(std::move(*reply));
    });
  };
}

} // namespace curfew::http
