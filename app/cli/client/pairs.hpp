#pragma once

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/v1/values.hpp"

#include <fmt/format.h>

#include <vector>

namespace curfew::cli {

/// The values of a flag that is given as NAME=VALUE. Throws `input_error`.
inline v1::string_map pairs_in(std::string_view flag, const std::vector<std::string>& given) {
  v1::string_map all;
  for (const auto& pair : given) {
    const auto equals = pair.find('=');
    if (equals == std::string::npos)
      throw input_error{fmt::format(R"({}: "{}" is not {}=VALUE)", flag, printable(pair),
                                    flag == "--metadata" ? "KEY" : "NAME")};
    all[pair.substr(0, equals)] = pair.substr(equals + 1);
  }
  return all;
}

} // namespace curfew::cli
