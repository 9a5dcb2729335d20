// A preview's host name, which is all that a browser brings: it names the session, and proves that
// the URL was handed out.

#pragma once

#include "messages/ids.hpp"

namespace curfew {

using preview_key = random_id<struct preview_tag>;

struct exposed_port {
  std::uint64_t port = 0;
  preview_key key;
};

/// What surrounds the label in a preview's URL.
struct preview_origin {
  std::string scheme = "http";
  /// With the port, unless that is the scheme's own.
  std::string authority;
};

struct preview_label {
  session_id session;
  preview_key key;
  /// In place of a key, from a label of the form PORT-SESSION.
  std::uint16_t public_port = 0;

  /// Takes a URL or a host.
  static std::optional<preview_label> parse(std::string_view url);

  [[nodiscard]] std::string url_at(const preview_origin& origin) const;

  /// Takes the same time however much of the key is right.
  [[nodiscard]] bool opens(const exposed_port& exposed) const;
};

} // namespace curfew
