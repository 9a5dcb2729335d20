#pragma once

#include "messages/v1/protocol.hpp"

namespace curfew::fuzz {

/// What the daemon makes of a request if the guest greets it properly, and then sends `answer`.
/// Nothing if the call has failed, with one of the exceptions that it may throw.
std::optional<v1::reply> answer_from_guest(v1::request request, std::string_view answer);

} // namespace curfew::fuzz
