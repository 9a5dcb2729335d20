#pragma once

#include <string_view>

namespace curfew::engine {

/// The text of base_image.sh.
extern const std::string_view base_image_script;

} // namespace curfew::engine
