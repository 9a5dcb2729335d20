#include "app/adapters/hooks/signature.hpp"

#include "messages/base64.hpp"

#include <fmt/format.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>

#include <array>

namespace curfew::hooks {

std::string sign(std::string_view key, std::string_view id, std::string_view timestamp,
                 std::string_view body) {
  const auto content = fmt::format("{}.{}.{}", id, timestamp, body);
  std::array<unsigned char, EVP_MAX_MD_SIZE> digest{};
  unsigned size = 0;
  HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()),
       reinterpret_cast<const unsigned char*>(content.data()), content.size(), digest.data(),
       &size);
  return "v1," + to_base64({reinterpret_cast<const char*>(digest.data()), size});
}

} // namespace curfew::hooks
