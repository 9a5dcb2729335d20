// Ports of a sandbox that a browser can reach.

#pragma once

#include "sandboxes.hpp"

namespace curfew::v1 {

/// Whoever has the URL reaches the port.
struct preview {
  static constexpr std::string_view name = "preview";
  std::uint64_t port = 0;
  std::string url;
};
BOOST_DESCRIBE_STRUCT(preview, (), (port, url))

struct preview_list {
  static constexpr std::string_view name = "preview_list";
  std::vector<preview> ports;
};
BOOST_DESCRIBE_STRUCT(preview_list, (), (ports))

struct open_port {
  static constexpr std::string_view name = "open_port";
  using reply = preview;
  std::string session_id;
  std::uint64_t port = 0;

  void limits(auto&& field) const { field(port, must_be::short_count{}); }
};
BOOST_DESCRIBE_STRUCT(open_port, (), (session_id, port))

struct list_ports {
  static constexpr std::string_view name = "list_ports";
  using reply = preview_list;
  std::string session_id;
};
BOOST_DESCRIBE_STRUCT(list_ports, (), (session_id))

struct close_port {
  static constexpr std::string_view name = "close_port";
  using reply = done;
  std::string session_id;
  std::uint64_t port = 0;
};
BOOST_DESCRIBE_STRUCT(close_port, (), (session_id, port))

/// What a request to a preview's URL becomes: sends bytes to the port, and answers with all that
/// comes back until the other side closes.
struct visit_port {
  static constexpr std::string_view name = "visit_port";
  using reply = file_content;
  std::string session_id;
  /// The preview's URL, or its host.
  std::string url;
  std::string content;
  /// Takes the place of the URL, and needs no preview.
  std::optional<std::uint64_t> port;

  void limits(auto&& field) const {
    field(port, must_be::short_count{});
    field(url, must_be::text{});
    field(content, must_be::file_content{});
  }
};
BOOST_DESCRIBE_STRUCT(visit_port, (), (session_id, url, content, port))

} // namespace curfew::v1
