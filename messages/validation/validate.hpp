#pragma once

#include "messages/settings.hpp"
#include "messages/v1/protocol.hpp"

namespace curfew {

[[nodiscard]] bool is_utf8(std::string_view text);

/// The first of a request's `limits` that it breaks. `tenant` is whose it is, if that is known.
std::optional<v1::problem> validate(const v1::request& request, const reloadable_settings& rules,
                                    const std::optional<tenant_id>& tenant = {});

/// What a refusal of this request echoes, so that a caller can tell which of its tries that was.
std::optional<std::string> nonce_to_echo(const v1::request& request);

} // namespace curfew
