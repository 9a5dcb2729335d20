#pragma once

#include "messages/access.hpp"

#include <openssl/sha.h>

#include <string_view>

namespace curfew {

/// Digests are all of one length, so comparing them in constant time tells nothing of a token.
inline auto digest_of(std::string_view token) {
  decltype(token_secret::digest) result{};
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), result.data());
  return result;
}

} // namespace curfew
