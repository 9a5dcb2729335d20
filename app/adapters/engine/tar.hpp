#pragma once

#include <string>
#include <string_view>

namespace curfew::engine {

/// A tar archive of one file, whose `name` may have directories in it. Throws `failure`.
std::string pack(const std::string& name, std::string_view content, unsigned permissions);

} // namespace curfew::engine
