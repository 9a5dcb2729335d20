#include "messages/access.hpp"

#include <boost/algorithm/hex.hpp>
#include <openssl/sha.h>

namespace curfew {

token_digest token_digest::of(std::string_view token) {
  token_digest result;
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), result.bytes.data());
  return result;
}

std::string token_digest::hex() const {
  std::string digits;
  boost::algorithm::hex_lower(bytes, std::back_inserter(digits));
  return digits;
}

bool token::allows_policy(const std::string& name, const reloadable_settings& rules) const {
  const auto& most = rules.tenant_named(tenant).policies;
  if (most && !most->contains(name))
    return false;
  if (policies)
    return policies->contains(name);
  return most || role != role::agent || name == default_policy;
}

std::vector<std::string> token::allowed_policies(const reloadable_settings& rules) const {
  std::vector<std::string> names;
  for (const auto& [name, terms] : rules.policies)
    if (allows_policy(name, rules))
      names.push_back(name);
  return names;
}

} // namespace curfew
