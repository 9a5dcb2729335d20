// Signatures as the Standard Webhooks specification defines them.

#pragma once

#include <string>
#include <string_view>

namespace curfew::hooks {

/// The value of the webhook-signature header.
std::string sign(std::string_view key, std::string_view id, std::string_view timestamp,
                 std::string_view body);

} // namespace curfew::hooks
