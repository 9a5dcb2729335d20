#include "app/hooks/signature.hpp"

#include "app/text/input_error.hpp"

#include <fmt/format.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>

#include <algorithm>
#include <array>

namespace curfew::hooks {
namespace {

const unsigned char* bytes_of(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

unsigned char* room_in(std::string& text) {
  return reinterpret_cast<unsigned char*>(text.data());
}

} // namespace

std::string decode_secret(std::string_view text) {
  constexpr std::string_view prefix = "whsec_";
  std::string digits{text};
  std::erase_if(digits, [](unsigned char c) { return std::isspace(c) != 0; });
  const bool prefixed = digits.starts_with(prefix);
  digits.erase(0, prefixed ? prefix.size() : 0);
  digits.append((4 - digits.size() % 4) % 4, '=');

  std::string key(digits.size(), '\0');
  // OpenSSL counts the padding as bytes.
  const auto size =
      EVP_DecodeBlock(room_in(key), bytes_of(digits), static_cast<int>(digits.size())) -
      std::ranges::count(digits, '=');
  if (!prefixed || size <= 0)
    throw input_error{"the file must hold whsec_ and then the key in base64; make one with: "
                      "echo whsec_$(openssl rand -base64 32)"};
  key.resize(static_cast<std::size_t>(size));
  return key;
}

std::string sign(std::string_view key, std::string_view id, std::string_view timestamp,
                 std::string_view body) {
  const auto content = fmt::format("{}.{}.{}", id, timestamp, body);
  std::array<unsigned char, EVP_MAX_MD_SIZE> digest{};
  unsigned size = 0;
  HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()), bytes_of(content), content.size(),
       digest.data(), &size);
  std::string digits(2 * digest.size(), '\0');
  digits.resize(EVP_EncodeBlock(room_in(digits), digest.data(), static_cast<int>(size)));
  return "v1," + digits;
}

} // namespace curfew::hooks
