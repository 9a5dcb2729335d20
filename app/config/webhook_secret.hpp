#pragma once

#include <string>
#include <string_view>

namespace curfew {

/// The key in a secret of the form "whsec_BASE64". Throws `input_error`, which never quotes it.
std::string decode_secret(std::string_view text);

} // namespace curfew
