#pragma once

#include "messages/settings.hpp"
#include "messages/v1/protocol.hpp"

namespace curfew {

/// The first thing wrong with a request, of those that can be told without looking at a session.
std::optional<v1::problem> validate(const v1::request& request, const rulebook& rules);

} // namespace curfew
