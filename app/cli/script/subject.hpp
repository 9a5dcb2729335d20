#pragma once

#include "app/formats/json/schema.hpp"

#include <boost/json/value.hpp>

namespace curfew::script {

/// What `expect` and `let` look at: the latest reply, error, notice or event, or the metrics.
class subject {
public:
  subject() = default;
  explicit subject(const v1::reply& reply);
  explicit subject(const v1::notice& notice);
  explicit subject(const v1::event& event);
  /// Any path may be missing from these.
  explicit subject(boost::json::value metrics) : content_(std::move(metrics)) {}

  [[nodiscard]] const boost::json::value& content() const { return content_; }

  /// The value at a dotted path such as `sessions.0.id`; `size` is a list's or a map's length.
  /// Nothing if it is absent. Throws `input_error` if no message of this type could have it.
  [[nodiscard]] std::optional<boost::json::value> find(std::string_view path) const;

private:
  boost::json::value content_;
  std::function<boost::json::object(json::schemas&)> describe_;
};

} // namespace curfew::script
