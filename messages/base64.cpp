#include "messages/base64.hpp"

#include <openssl/evp.h>

#include <algorithm>

namespace curfew {
namespace {

const unsigned char* bytes_of(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

unsigned char* room_in(std::string& text) {
  return reinterpret_cast<unsigned char*>(text.data());
}

} // namespace

std::string to_base64(std::string_view bytes) {
  std::string digits(bytes.size() / 3 * 4 + 5, '\0');
  digits.resize(EVP_EncodeBlock(room_in(digits), bytes_of(bytes), static_cast<int>(bytes.size())));
  return digits;
}

std::optional<std::string> from_base64(std::string digits) {
  std::ranges::replace(digits, '-', '+');
  std::ranges::replace(digits, '_', '/');
  std::erase_if(digits, [](char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; });
  // OpenSSL takes padding anywhere, for zeros.
  const auto count = std::min(digits.find('='), digits.size());
  const auto padded = (count + 3) / 4 * 4;
  if (count % 4 == 1 || (digits.size() != count && digits.size() != padded) ||
      digits.find_first_not_of('=', count) != std::string::npos)
    return std::nullopt;
  digits.resize(padded, '=');
  std::string bytes(digits.size(), '\0');
  // OpenSSL counts the padding as bytes.
  const auto size =
      EVP_DecodeBlock(room_in(bytes), bytes_of(digits), static_cast<int>(digits.size())) -
      std::ranges::count(digits, '=');
  if (size < 0)
    return std::nullopt;
  bytes.resize(static_cast<std::size_t>(size));
  return bytes;
}

} // namespace curfew
