#pragma once

#include "messages/guest/calls.hpp"

namespace curfew::guest {

/// In a text whose lines all end in CRLF, a bare line feed in the edit stands for that. Throws
/// `call_error` if the old text is not there, or not only once.
v1::file_edit apply_edit(std::string& text, const edit_file& wanted);

} // namespace curfew::guest
