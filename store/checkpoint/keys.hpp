// The keys of the checkpoint's tables, as docs/formats.md describes them.

#pragma once

#include "messages/coordination.hpp"
#include "messages/schedule.hpp"
#include "messages/session_state.hpp"
#include "store/state/usage.hpp"

namespace curfew::store::keys {

/// Big-endian, so that keys sort as their numbers do.
std::string number(std::uint64_t value);

/// Reads the number that `key` ends with.
std::uint64_t last_number(std::string_view key);

std::string_view id(const session_id& session);
session_id to_id(std::string_view bytes);

/// What the key of anything that callers name starts with, so that no two tenants share one. It is
/// empty for `default`, and any other starts with a byte that no key of `default` does.
std::string of_tenant(const tenant_id& tenant);

std::string nonce(const tenant_id& tenant, std::string_view agent_id, std::string_view text);
std::string quota(const tenant_id& tenant, std::string_view agent_id, std::string_view policy);
std::string user(const user_name& named);

std::string resource(const v1::resource& owned);

std::string slot(schedule_slot place);
schedule_slot to_slot(std::string_view key);

std::string lease(const lease_name& held);

std::string item(std::string_view id);

/// Whose sessions a listing holds. The characters are stored.
enum class scope : char { everyone = '*', agent = 'a', user = 'u', by_end = 'r' };

/// What the entries of one listing start with. `newest_first(ordinal)` follows.
std::string listing(const tenant_id& tenant, bool ended, scope whose, std::string_view owner);

std::string newest_first(std::uint64_t ordinal);

/// The listings that a session is in.
std::vector<std::string> listings_with(const session_terms& terms, bool ended);

/// A session's entries in all of its listings.
std::vector<std::string> listings_of(const session_terms& terms, bool ended);

/// The further one that it has once it has ended.
std::string listing_by_end(const session_state& ended);

// All keys of the table `history` start with their session's id.

/// What the keys of one type of entry start with. Their numbers follow.
std::string entries(const session_id& session, std::string_view type);
std::string entry(const session_id& session, std::string_view type, std::uint64_t place);
std::string command(const session_id& session, const operation_id& started);
std::string latest_reading(const session_id& session);
/// What the keys of samples start with. Their `time` follows.
std::string samples(const session_id& session);
std::string time(wall_time at);

/// What the keys of one tenant's usage start with.
std::string usage_of(const tenant_id& tenant);
std::string usage(const usage_account& account, usage_hour hour);

} // namespace curfew::store::keys
