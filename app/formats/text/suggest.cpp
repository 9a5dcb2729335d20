#include "app/formats/text/suggest.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <utility>

namespace curfew {
namespace {

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const auto letter : from) {
    auto diagonal = row[0]++;
    for (std::size_t i = 1; i < row.size(); ++i) {
      const auto replaced = diagonal + (letter == to[i - 1] ? 0 : 1);
      diagonal = std::exchange(row[i], std::min({replaced, row[i] + 1, row[i - 1] + 1}));
    }
  }
  return row.back();
}

} // namespace

std::string suggest(std::string_view unknown, const std::vector<std::string>& known) {
  if (known.empty())
    return "none is expected here";
  constexpr std::size_t longest_typo = 64;
  unknown = unknown.substr(0, longest_typo);
  const auto distance = [&](const std::string& name) {
    const bool part = unknown.size() > 3 && name.find(unknown) != std::string::npos;
    return std::min(edit_distance(unknown, name), part ? 2 : longest_typo);
  };
  const auto& nearest = *std::ranges::min_element(known, {}, distance);
  if (distance(nearest) <= std::max<std::size_t>(2, nearest.size() / 2))
    return fmt::format("did you mean \"{}\"?", nearest);
  return fmt::format("known are {}", fmt::join(known, ", "));
}

} // namespace curfew
