#pragma once

#include "messages/v1/protocol.hpp"

namespace curfew::json {

/// An absent value is `null`; but an absent summary is left out, as is any absent field of a
/// problem, a notice or an event. A created or continued session is written as the session alone.
std::string write(const v1::reply& reply);
std::string write(const v1::notice& notice);
std::string write(const v1::event& event);

} // namespace curfew::json
