// Archives of one file, which is how the engine takes and gives files. Both throw `failure`.

#pragma once

#include <string>
#include <string_view>

namespace curfew::engine {

/// `name` may have directories in it.
std::string pack(const std::string& name, std::string_view content, unsigned permissions);

/// The content of the first entry.
std::string unpack(std::string_view archive);

} // namespace curfew::engine
