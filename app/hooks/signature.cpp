#include "app/hooks/signature.hpp"

#include "app/text/input_error.hpp"
#include "store/base64.hpp"

#include <fmt/format.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>

#include <algorithm>
#include <array>

namespace curfew::hooks {

std::string decode_secret(std::string_view text) {
  constexpr std::string_view prefix = "whsec_";
  std::string digits{text};
  std::erase_if(digits, [](unsigned char c) { return std::isspace(c) != 0; });
  const auto key =
      digits.starts_with(prefix) ? store::from_base64(digits.substr(prefix.size())) : std::nullopt;
  if (!key || key->empty())
    throw input_error{"the file must hold whsec_ and then the key in base64; make one with: "
                      "echo whsec_$(openssl rand -base64 32)"};
  return *key;
}

std::string sign(std::string_view key, std::string_view id, std::string_view timestamp,
                 std::string_view body) {
  const auto content = fmt::format("{}.{}.{}", id, timestamp, body);
  std::array<unsigned char, EVP_MAX_MD_SIZE> digest{};
  unsigned size = 0;
  HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()),
       reinterpret_cast<const unsigned char*>(content.data()), content.size(), digest.data(),
       &size);
  return "v1," + store::to_base64({reinterpret_cast<const char*>(digest.data()), size});
}

} // namespace curfew::hooks
