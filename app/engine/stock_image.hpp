#pragma once

#include <string_view>

namespace curfew::engine {

/// The text of stock_image.sh.
extern const std::string_view stock_image_script;

} // namespace curfew::engine
