#include "app/formats/text/sizes.hpp"

#include <fmt/format.h>
#include <re2/re2.h>

#include <cmath>

namespace curfew {

std::optional<std::uint64_t> parse_size(const std::string& text) {
  static const RE2 form{R"((?i)(\d{1,9}(?:\.\d+)?) *([kmgt])(ib|b)?)"};
  double amount = 0;
  std::string prefix;
  std::string unit;
  if (!RE2::FullMatch(text, form, &amount, &prefix, &unit))
    return std::nullopt;
  // A letter alone is binary, as it is for Docker.
  const auto power = std::string_view{" kmgt"}.find(static_cast<char>(std::tolower(prefix[0])));
  return static_cast<std::uint64_t>(
      std::min(amount * std::pow(unit.size() == 1 ? 1000 : 1024, power), 0x1p60));
}

std::string format_size(std::uint64_t bytes) {
  const auto mebibytes = static_cast<double>(bytes) / 0x1p20;
  return mebibytes < 1024 ? fmt::format("{:.1f} MiB", mebibytes)
                          : fmt::format("{:.1f} GiB", mebibytes / 1024);
}

} // namespace curfew
