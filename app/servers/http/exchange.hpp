// All that a handler sees of the server.

#pragma once

#include "app/formats/http/message_reader.hpp"
#include "app/servers/net/sockets.hpp"
#include "messages/access.hpp"
#include "messages/v1/protocol.hpp"

#include <functional>
#include <memory>

namespace curfew::http {

/// Where a request says that it comes from, and goes to.
struct request_origin {
  std::string_view host;
  std::string_view origin;
  std::string_view fetch_site;
};

/// Its views last until the handler returns.
struct request {
  const request_reader& message;
  std::string_view method;
  /// The path and the query, percent-encoded.
  std::string_view target;
  /// A target that is a whole URL overrides the header.
  std::string_view host;
  std::string_view body;
  /// The body is still to come, through `exchange::read_body`.
  bool is_upload = false;
  /// Set once it has been admitted.
  curfew::credential credential;

  [[nodiscard]] std::string_view header(std::string_view name) const { return message.field(name); }
  [[nodiscard]] request_origin origin() const {
    return {host, header("Origin"), header("Sec-Fetch-Site")};
  }
};

struct response {
  unsigned status = 0;
  std::string_view content_type;
  std::string body;
  /// Whole lines, each ending in CRLF. Never a caller's text.
  std::string headers;
};

/// The start of a response that goes on. After a 101, bytes pass both ways without framing.
struct stream_head {
  unsigned status = 200;
  /// As in `response`.
  std::string headers;
  /// The headers give the body's length, or it has none.
  bool is_sized = false;
  /// It sends heartbeats, and the connection ends with it.
  bool is_event_stream = false;
};

inline stream_head head_for(std::string_view media_type) {
  return {.headers = fmt::format("Content-Type: {}\r\nCache-Control: no-store\r\n"
                                 "X-Accel-Buffering: no\r\nX-Content-Type-Options: nosniff\r\n",
                                 media_type)};
}

/// For the connection's thread alone. Once it is closed, by either side, its calls do nothing.
class response_stream {
public:
  virtual ~response_stream() = default;

  /// `then` runs once the kernel has taken all that is queued.
  virtual void send(std::string_view bytes, std::function<void()> then) = 0;

  /// Ends the response after what is queued.
  virtual void finish() = 0;

  /// Closes the connection without the response's proper end, so that the client sees a failure.
  virtual void cut_off() = 0;
};

/// A client that closes only its sending side looks as if it had gone. Noticing `in_time`, within
/// two seconds, leaves room to answer it.
enum class hangup_check { at_once, in_time };

/// For how long a client may take over a body: `http.transfer_timeout` for each piece or for all
/// that has been gathered, or `http.idle_timeout` for each piece.
enum class body_pace { steady, gathered, may_idle, unlimited };

/// The way back to the client of one request, for one response or one stream. Only the first five
/// functions are safe for any thread.
class exchange {
public:
  virtual ~exchange() = default;

  /// Runs a task on the connection's thread.
  virtual void post(std::function<void()> task) = 0;
  /// Runs a task that would hold up other clients on a thread kept for that.
  virtual void offload(std::function<void()> task) = 0;

  virtual void respond(response ready) = 0;
  /// Renders the reply on the connection's thread, since this may be the one that commits the log.
  virtual void respond(v1::reply reply, unsigned success) = 0;

  /// The handler makes the response.
  virtual void refuse(v1::problem cause) = 0;

  virtual std::weak_ptr<response_stream> open_stream(const stream_head& head) = 0;
  /// For a request that gets no answer.
  virtual void close() = 0;

  /// It is no longer among the first to be closed, and counts as the tenant's. The request ends if
  /// what it `held` is revoked. False if the tenant has its share of connections: then this one
  /// closes after its answer.
  [[nodiscard]] virtual bool admit_as(std::optional<credential> held, const tenant_id& tenant) = 0;

  /// Calls `on_hangup` if the connection closes before its response is whole.
  virtual void watch(std::function<void()> on_hangup, hangup_check when) = 0;

  using body_handler = std::function<void(std::string piece, bool is_last)>;
  /// Asks for the next piece of an upload. `take` is dropped if the client fails, or has been
  /// answered.
  virtual void read_body(body_handler take, body_pace pace) = 0;

  /// Counts so many bytes as kept in memory for this request, unless more were before. False if
  /// there is no room for them.
  [[nodiscard]] virtual bool hold(std::size_t bytes) = 0;

  [[nodiscard]] virtual net::executor executor() const = 0;
  [[nodiscard]] virtual std::string client_address() const = 0;
};

using exchange_ptr = std::shared_ptr<exchange>;

/// What a listener serves. It is called on the connections' threads.
class handler {
public:
  virtual ~handler() = default;

  /// How much of a body is gathered before it is taken for an upload, which has no limit. Nothing
  /// if all of it is to be.
  [[nodiscard]] virtual std::optional<std::uint64_t> most_gathered(const request& incoming) = 0;

  virtual void serve(request incoming, const exchange_ptr& client) = 0;

  /// The request may be one that could not be read.
  [[nodiscard]] virtual response refusal_of(const request& incoming, const v1::problem& cause) = 0;
};

inline v1::problem too_many_connections() {
  return errors::limit_reached("too many connections are open", errors::try_again_soon);
}

inline v1::problem too_many_large() {
  return errors::limit_reached("too many large requests and responses are under way",
                               errors::try_again_soon);
}

/// `success` is the route's status, and `target` the request's, for a redirect.
response render(const v1::reply& reply, unsigned success = 0, std::string_view target = {});

} // namespace curfew::http
