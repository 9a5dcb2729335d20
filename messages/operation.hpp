// What a row of the table in `operations.hpp` says.

#pragma once

#include "messages/access.hpp"

#include <optional>
#include <string_view>

namespace curfew {

/// The parts of the daemon that take requests.
enum class server : std::uint8_t {
  frontend,
  session,
  supervisor,
  leases,
  decisions,
  archive,
  cleanup,
  catalog,
  queries,
  load,
  keys,
  fleet,
};

/// Whose data an operation can reach. A caller who is no admin reaches only its own tenant's.
enum class scope : std::uint8_t {
  /// The tenant's whose session it names. An operation without a session is then for admins alone.
  session,
  /// The tenant's that its field `tenant` names, which is `default` unless given.
  tenant,
  /// The same, but every tenant's if an admin names none.
  filter,
  /// The items, which all tenants read.
  catalog,
};

/// What it means when a caller goes away.
enum class hangup : std::uint8_t {
  ignored,
  /// It had become a session's connection or a subscriber, and is no longer. A wait ends too.
  disconnects,
  /// Work that has not begun may be skipped.
  drops,
  /// The work is stopped at once.
  cancels,
  /// The same, for a request that has a `wait_ms`.
  ends_wait,
};

struct http_route {
  /// Empty if HTTP does not offer the operation.
  std::string_view method;
  /// A segment in braces stands for the request's field of that name.
  std::string_view path;
  unsigned status = 200;
  /// The field that the whole body is, if it is not an object of fields.
  std::string_view body_field;
  /// The body is bytes and not JSON.
  bool raw = false;
  /// The answer goes on for as long as the client listens.
  bool streams = false;
  /// The fields come in the query, although the method could have a body.
  bool in_query = false;

  /// Otherwise the fields that are not in the path come in the query.
  [[nodiscard]] constexpr bool takes_json() const {
    return !raw && !in_query && (method == "POST" || method == "PUT");
  }
};

/// What a call that goes to a session's container works on. The numbers are stored.
enum class sandbox_work : std::uint8_t { none, command, file, process, port, keep_awake };

struct operation {
  std::string_view summary;
  /// Its edge cases and limits, for the OpenAPI document.
  std::string_view notes;
  /// An actor that sees the request first, to bring up to date what the answer depends on.
  std::optional<server> via;
  server served_by = server::frontend;
  role open_to = role::admin;
  curfew::scope scope = scope::session;
  /// Whether it is refused while the log is behind or the store is full.
  bool backpressure = false;
  /// It can help a full disk, so only a log that is behind or has no reserve left refuses it.
  bool frees_room = false;
  hangup on_hangup = hangup::ignored;
  sandbox_work in_sandbox = sandbox_work::none;
  /// Over HTTP its bytes may be of any number, and go past the actors in a `transfer`.
  bool transfers = false;
  http_route route;

  /// Any call to a sandbox may delete a file.
  [[nodiscard]] constexpr bool may_use_reserve() const {
    return frees_room || in_sandbox != sandbox_work::none;
  }
  [[nodiscard]] constexpr server first_stop() const { return via.value_or(served_by); }
  [[nodiscard]] constexpr bool reaches(server part) const {
    return via == part || served_by == part;
  }
};

} // namespace curfew
