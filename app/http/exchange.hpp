#pragma once

#include "messages/v1/protocol.hpp"

#include <memory>

namespace curfew::http {

/// Its views last until the handler returns.
struct request {
  std::string_view method;
  std::string_view target;
  std::string_view body;
};

struct response {
  unsigned status = 0;
  std::string_view content_type;
  std::string body;
  /// Whole lines, each ending in CRLF. Never a caller's text.
  std::string headers;
};

/// The way back to the client of one request. Use it once, from any thread.
class exchange {
public:
  virtual ~exchange() = default;

  virtual void respond(response ready) = 0;

  /// Renders the reply on the server's thread, since this may be the one that commits the log.
  virtual void respond(v1::reply reply) = 0;
};

using exchange_ptr = std::shared_ptr<exchange>;

response render(const v1::reply& reply);

} // namespace curfew::http
