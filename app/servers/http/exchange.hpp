#pragma once

#include "app/servers/net/sockets.hpp"
#include "messages/access.hpp"
#include "messages/v1/protocol.hpp"

#include <functional>
#include <memory>

namespace curfew::http {

/// Its views last until the handler returns.
struct request {
  std::string_view method;
  std::string_view target;
  std::string_view body;
  std::string_view accept;
  std::string_view last_event_id;
  std::string_view authorization;
  std::string_view host;
  std::string_view origin;
  std::string_view fetch_site;
  std::string_view content_encoding;
  std::string_view mcp_version;
  std::string_view mcp_method;
  std::string_view mcp_name;
  /// Set once it has been admitted.
  curfew::restriction restriction;
  /// The body is still to come, through `exchange::read_body`.
  bool is_upload = false;
};

struct response {
  unsigned status = 0;
  std::string_view content_type;
  std::string body;
  /// Whole lines, each ending in CRLF. Never a caller's text.
  std::string headers;
};

constexpr std::string_view event_stream_type = "text/event-stream; charset=utf-8";

/// A response that goes on, of server-sent events or of plain bytes. For the connection's thread
/// alone. Once it is closed, by either side, its calls do nothing.
class event_stream {
public:
  virtual ~event_stream() = default;

  /// Queues whole events. `then` runs once the kernel has taken all that is queued.
  virtual void send(std::string_view events, std::function<void()> then) = 0;

  /// Closes the stream after what is queued.
  virtual void finish() = 0;

  /// Closes it at once and without its proper end, so that the client sees a failure.
  virtual void cut_off() = 0;
};

/// A client that closes only its sending side looks as if it had gone. Noticing `in_time`, within
/// two seconds, leaves room to answer it.
enum class hangup_check { at_once, in_time };

/// The way back to the client of one request, for one response or one stream.
class exchange {
public:
  virtual ~exchange() = default;

  /// Runs a task on the connection's thread. This and `respond` are safe for any thread.
  virtual void post(std::function<void()> task) = 0;

  virtual void respond(response ready) = 0;

  /// Renders the reply on the connection's thread, since this may be the one that commits the log.
  virtual void respond(v1::reply reply, unsigned success) = 0;
  void respond(v1::problem refusal) { respond(std::move(refusal), 0); }

  /// On the connection's thread. What goes on under this request ends if that is revoked.
  virtual void admit_as(credential held) = 0;

  /// Runs a task that would hold up other clients on a thread kept for that.
  virtual void offload(std::function<void()> task) = 0;

  /// On the connection's thread. Calls `on_hangup` if the client goes unanswered.
  virtual void watch(std::function<void()> on_hangup, hangup_check when) = 0;

  /// On the connection's thread. The stream lives until it is closed, and then calls `on_close`.
  virtual std::weak_ptr<event_stream> open_stream(std::function<void()> on_close,
                                                  std::string_view media_type) = 0;

  using body_handler = std::function<void(std::string piece, bool is_last)>;

  /// On the connection's thread: asks for the next piece of an upload. `take` is dropped if the
  /// client fails, or has been answered.
  virtual void read_body(body_handler take) = 0;

  [[nodiscard]] virtual net::executor executor() const = 0;
};

using exchange_ptr = std::shared_ptr<exchange>;

/// `success` is the route's status, and `target` the request's, for a redirect.
response render(const v1::reply& reply, unsigned success = 0, std::string_view target = {});

} // namespace curfew::http
