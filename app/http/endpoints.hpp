#pragma once

#include "app/http/backend.hpp"
#include "app/http/exchange.hpp"

#include <span>

namespace curfew::http {

/// An answer that is not the reply to a message.
struct page {
  void (*serve)(backend& target, const request& incoming, const exchange_ptr& client) = nullptr;
  /// For the OpenAPI document, which leaves out a page without a name.
  std::string_view name;
  std::string_view content_type;
};

struct endpoint {
  std::string_view method;
  /// A segment in braces stands for the request's field of that name.
  std::string_view path;
  /// The request to fill in, or a page that needs none.
  std::variant<v1::request, page> action;
  std::string_view summary;
  /// The field that the whole body is, if it is not an object of fields.
  std::string_view body_field;
  /// The body is bytes and not JSON.
  bool raw = false;

  /// Otherwise the fields that are not in the path come in the query.
  [[nodiscard]] bool takes_json() const { return !raw && (method == "POST" || method == "PUT"); }
};

/// Every route. A request is tried against them in this order.
std::span<const endpoint> endpoints();

/// Whether a path takes no token.
bool is_open_to_all(std::string_view path);

} // namespace curfew::http
