// The bytes of a published message inside a CAF frame.

#pragma once

#include "protocol.hpp"

namespace curfew::v1 {

/// Points at any published message, which keeps the codec out of the files that include this one.
using message_pointer = boost::mp11::mp_transform<std::add_pointer_t, message>;

std::string to_wire(message_pointer source);

/// False, with the target unchanged, if the bytes are malformed.
[[nodiscard]] bool from_wire(std::string_view bytes, message_pointer target);

} // namespace curfew::v1
