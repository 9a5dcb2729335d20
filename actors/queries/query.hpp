#pragma once

#include "messages/settings.hpp"
#include "messages/v1/protocol.hpp"
#include "store/items/taste.hpp"

#include <memory>

namespace curfew {

struct context;

/// What the archive knows that bears on one query.
struct background {
  /// The user's. Empty if there is none.
  store::embedding preference;
  /// The session's.
  store::interests interests;
  /// The item named by `similar_to`.
  std::optional<v1::item> example;
};

/// A retrieve or a search on its way. It counts as in flight for as long as this lives.
class query {
public:
  query(context& shared, std::shared_ptr<const rulebook> valid_under);
  query(const query&) = delete;
  query& operator=(const query&) = delete;
  ~query();

  const std::shared_ptr<const rulebook> rules;
  /// Fixed on entry.
  const degradation level;
  curfew::background background;

private:
  context& context_;
};

/// The fields of a query that only the archive can follow up.
struct query_references {
  std::optional<std::string> user_id;
  std::optional<std::string> session_id;
  std::optional<std::string> similar_to;

  [[nodiscard]] bool any() const { return user_id || session_id || similar_to; }
};

/// The request must be a query.
query_references references_in(const v1::request& request);

} // namespace curfew
