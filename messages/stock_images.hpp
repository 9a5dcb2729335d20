// The images that the built-in engine builds itself. They are never fetched.

#pragma once

#include <string_view>

namespace curfew {

constexpr std::string_view base_image = "curfew/base";
/// The same, with what the code interpreter needs.
constexpr std::string_view code_image = "curfew/code";

constexpr std::string_view without_usual_tag(std::string_view image) {
  constexpr std::string_view usual = ":latest";
  return image.substr(0, image.size() - (image.ends_with(usual) ? usual.size() : 0));
}

constexpr bool is_stock_image(std::string_view image) {
  return without_usual_tag(image) == base_image || without_usual_tag(image) == code_image;
}

} // namespace curfew
