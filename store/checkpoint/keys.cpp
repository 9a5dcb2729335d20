#include "store/checkpoint/keys.hpp"

#include "store/io/failure.hpp"

#include <boost/endian/conversion.hpp>
#include <xxhash.h>

#include <algorithm>

namespace curfew::store::keys {
namespace {

/// With its length first, so that no name is the prefix of another.
std::string name(std::string_view text) {
  return number(text.size()).substr(sizeof(std::uint64_t) - 2).append(text);
}

std::string hashed(std::string_view text) {
  const auto hash = XXH3_128bits(text.data(), text.size());
  return number(hash.high64) + number(hash.low64);
}

void require(bool sound) {
  if (!sound)
    throw damage{"the store is damaged: a checkpoint entry has the wrong size"};
}

} // namespace

std::string number(std::uint64_t value) {
  std::string result(sizeof value, '\0');
  boost::endian::store_big_u64(reinterpret_cast<unsigned char*>(result.data()), value);
  return result;
}

std::uint64_t last_number(std::string_view key) {
  require(key.size() >= sizeof(std::uint64_t));
  key.remove_prefix(key.size() - sizeof(std::uint64_t));
  return boost::endian::load_big_u64(reinterpret_cast<const unsigned char*>(key.data()));
}

std::string_view id(const session_id& session) {
  return {reinterpret_cast<const char*>(session.bytes.data()), session.bytes.size()};
}

session_id to_id(std::string_view bytes) {
  session_id result;
  require(bytes.size() == result.bytes.size());
  std::ranges::copy(bytes, result.bytes.begin());
  return result;
}

std::string of_tenant(const tenant_id& tenant) {
  // No UTF-8 has this byte, and no name is so long that its length starts with it.
  return tenant ? '\xFF' + name(*tenant) : "";
}

std::string nonce(const tenant_id& tenant, std::string_view agent_id, std::string_view text) {
  // Hashed, because both together could pass LMDB's limit of 511 bytes.
  return of_tenant(tenant) + name(agent_id) + hashed(text);
}

std::string user(const user_name& named) {
  return of_tenant(named.tenant) + named.id;
}

std::string quota(const tenant_id& tenant, std::string_view agent_id, std::string_view policy) {
  return of_tenant(tenant) + name(agent_id) + hashed(policy);
}

std::string resource(const v1::resource& owned) {
  return hashed(name(owned.kind) + owned.id);
}

std::string slot(schedule_slot place) {
  return number(static_cast<std::uint64_t>(place.time.count())) + number(place.ordinal);
}

schedule_slot to_slot(std::string_view key) {
  return {duration{last_number(key.substr(0, sizeof(std::uint64_t)))}, last_number(key)};
}

std::string listing(const tenant_id& tenant, bool ended, scope whose, std::string_view owner) {
  return of_tenant(tenant) + std::string{ended ? 'e' : 'l', static_cast<char>(whose)} + name(owner);
}

std::string newest_first(std::uint64_t ordinal) {
  return number(~ordinal);
}

std::vector<std::string> listings_with(const session_terms& terms, bool ended) {
  std::vector result{listing(terms.tenant, ended, scope::everyone, {}),
                     listing(terms.tenant, ended, scope::agent, terms.agent_id)};
  if (terms.user_id)
    result.push_back(listing(terms.tenant, ended, scope::user, *terms.user_id));
  return result;
}

std::vector<std::string> listings_of(const session_terms& terms, bool ended) {
  auto result = listings_with(terms, ended);
  for (auto& key : result)
    key += newest_first(terms.ordinal);
  return result;
}

std::string listing_by_end(const session_state& ended) {
  return listing(ended.terms.tenant, true, scope::by_end, {}) + newest_first(ended.end_number());
}

std::string entries(const session_id& session, std::string_view type) {
  const auto place = std::ranges::find(v1::history_types, type) - v1::history_types.begin();
  return std::string{id(session)} + static_cast<char>(place);
}

std::string entry(const session_id& session, std::string_view type, std::uint64_t place) {
  return entries(session, type) + number(place);
}

std::string command(const session_id& session, const operation_id& started) {
  return std::string{id(session)}.append(1, 'c').append(started.bytes.begin(), started.bytes.end());
}

std::string latest_reading(const session_id& session) {
  return std::string{id(session)} + 'r';
}

std::string samples(const session_id& session) {
  return std::string{id(session)} + 's';
}

std::string time(wall_time at) {
  return number(at.time_since_epoch().count());
}

std::string usage_of(const tenant_id& tenant) {
  return name(tenant.name());
}

std::string usage(const usage_account& account, usage_hour hour) {
  return usage_of(account.tenant) + time(hour) + name(account.agent_id) + hashed(account.policy);
}

std::string lease(const lease_name& held) {
  return of_tenant(held.tenant) + name(held.space) + held.key;
}

std::string item(std::string_view id) {
  // A long id would pass LMDB's limit. Its start stays, so that ids written in order stay in order.
  constexpr std::size_t kept = 256;
  if (id.size() <= kept)
    return std::string{id};
  return std::string{id.substr(0, kept)} + hashed(id);
}

} // namespace curfew::store::keys
