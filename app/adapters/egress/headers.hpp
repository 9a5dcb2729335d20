// What the gateway reads and changes in the heads of the HTTP that it forwards.

#pragma once

#include "app/adapters/egress/secrets.hpp"
#include "app/formats/http/message_reader.hpp"

namespace curfew::egress {

struct request_target {
  destination server;
  /// With its query.
  std::string path;
  /// The `Host` that the server gets.
  std::string authority;
};

/// With a `known` server, the request must be for that one. Otherwise it names one, as to a proxy.
/// Throws `refusal`.
request_target target_of(const http::request_reader& request,
                         const std::optional<destination>& known);

bool asks_for_websocket(const http::request_reader& request);

/// The framing is the gateway's own, so that no request can pass for two. With `proxy_headers`, it
/// is for the operator's proxy.
/// `added` takes the place of the program's headers of those names. One whose secret may not go
/// there is left out.
std::string head_for_server(const http::request_reader& request, const request_target& target,
                            substitution& secrets, const std::optional<std::string>& proxy_headers,
                            const v1::string_map& added = {});

/// How an answer's body goes on.
struct body_plan {
  bool keeps_length = true;
  bool is_chunked = false;
  bool is_decompressed = false;
  bool keeps_alive = true;
};

/// Throws `refusal` for a body that could hide a secret.
body_plan plan_for(const http::request_reader& request, const http::response_reader& response,
                   bool is_redacted);
std::string head_for_client(const http::response_reader& response, const body_plan& plan,
                            redactor& hiding);

} // namespace curfew::egress
