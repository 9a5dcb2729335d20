#pragma once

#include "messages/settings.hpp"
#include "messages/v1/protocol.hpp"

namespace curfew {

[[nodiscard]] bool is_utf8(std::string_view text);

/// The first of a request's `limits` that it breaks.
std::optional<v1::problem> validate(const v1::request& request, const reloadable_settings& rules);

} // namespace curfew
