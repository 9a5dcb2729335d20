#pragma once

#include "app/servers/http/backend.hpp"
#include "app/servers/http/exchange.hpp"
#include "messages/operation.hpp"

#include <span>

namespace curfew::http {

/// An answer that is not the reply to a message.
struct page {
  void (*serve)(const backend& target, const request& incoming,
                const exchange_ptr& client) = nullptr;
  /// For the OpenAPI document, which leaves out a page without a name.
  std::string_view name;
  std::string_view content_type;
  /// What a 503 means, if it may answer with one.
  std::string_view unavailable;
};

struct endpoint {
  /// The request to fill in, or a page that needs none.
  std::variant<v1::request, page> action;
  std::string_view summary;
  http_route route;
  /// Probes and fixed files tell nothing, and a peer shows the cluster's own secret.
  bool takes_token = true;
};

/// The route of every operation that has one, and the pages.
std::span<const endpoint> endpoints();

} // namespace curfew::http
