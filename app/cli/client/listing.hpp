// Reading the daemon's lists, and showing their times.

#pragma once

#include "app/cli/client/api.hpp"
#include "app/cli/client/table.hpp"

namespace curfew::cli {

/// "&NAME=TEXT" for a query, or nothing without a text.
std::string parameter(std::string_view name, const std::optional<std::string>& text);

struct list_request {
  std::string_view path;
  /// The field of a page that holds its entries.
  std::string_view field;
  /// Parameters, each with its "&".
  std::string filters;
  std::uint64_t most = UINT64_MAX;
};

/// Goes through the pages. Returns whether there may be entries beyond `most`. Throws
/// `command_error`.
bool each_listed(api& daemon, const list_request& wanted,
                 const std::function<void(const boost::json::value&)>& visit);

/// The id of the one session that `given` is or starts. Throws `command_error` unless there is just
/// one, though a whole id is taken as it is.
std::string whole_session_id(api& daemon, const std::string& given);

/// Such as "1.5/32", from two fields of an entry, or only what is used if there is no limit.
std::string use_of(const boost::json::value& entry, const char* used, const char* most,
                   double unit = 1);

/// A list of names, with commas.
std::string joined(const boost::json::value& names);

/// Deadlines go by the daemon's clock, which may not be this host's.
v1::instant time_at(api& daemon);

/// Such as "29m59s" or "3h": as exact as a reader cares for.
std::string roughly(duration span);

/// Such as "in 29m59s" or "3h ago". Empty for null.
std::string relative(const boost::json::value& instant, v1::instant now);

} // namespace curfew::cli
