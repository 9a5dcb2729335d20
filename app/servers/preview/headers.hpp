// What a preview changes in the headers that it passes on.

#pragma once

#include "app/servers/http/exchange.hpp"

namespace curfew::preview {

/// Who asks, as the sandbox is told.
struct visitor {
  std::string address;
  std::string scheme;
  /// Whether a secret is one of the daemon's tokens, which a sandbox must never see.
  std::function<bool(std::string_view)> is_token;
};

/// For a connection that serves this one request.
std::string header_for_sandbox(const http::request_reader& request, const visitor& from);

/// Gives such a header another Host. Servers compare the Origin with that, so it changes too if it
/// is the preview's own.
std::string with_host(const std::string& header, std::string_view host,
                      std::string_view own_origin);

/// Small servers end a header's lines with a bare line feed or give no reason phrase, which
/// browsers accept. This mends the header that `input` starts with, and returns whether that is
/// whole.
bool mend_line_ends(std::string& input);

/// The framing is ours, so that a sandbox cannot make one response look like two.
http::stream_head head_for_browser(const http::response_reader& response);

} // namespace curfew::preview
