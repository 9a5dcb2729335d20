#include "app/config/webhook_secret.hpp"

#include "app/formats/text/input_error.hpp"
#include "messages/base64.hpp"

#include <algorithm>

namespace curfew {

std::string decode_secret(std::string_view text) {
  constexpr std::string_view prefix = "whsec_";
  std::string digits{text};
  std::erase_if(digits, [](unsigned char c) { return std::isspace(c) != 0; });
  const auto key =
      digits.starts_with(prefix) ? from_base64(digits.substr(prefix.size())) : std::nullopt;
  if (!key || key->empty())
    throw input_error{"the file must hold whsec_ and then the key in base64; make one with: "
                      "echo whsec_$(openssl rand -base64 32)"};
  return *key;
}

} // namespace curfew
