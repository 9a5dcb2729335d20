#include "actors/dispatch/inspection.hpp"

#include <boost/nowide/utf/utf.hpp>
#include <fmt/format.h>

#include <cmath>

namespace curfew {
namespace {

constexpr std::size_t max_map_entries = 256;
constexpr std::size_t max_map_bytes = std::size_t{64} << 10U;
constexpr std::size_t max_dimension = 16'384;

} // namespace

bool is_utf8(std::string_view text) {
  namespace utf = boost::nowide::utf;
  for (const auto* next = text.begin(); next != text.end();)
    if (const auto point = utf::utf_traits<char>::decode(next, text.end());
        point == utf::illegal || point == utf::incomplete)
      return false;
  return true;
}

void inspection::complain(std::string_view field, std::string_view complaint) {
  if (!problem_)
    problem_ = errors::invalid_field(
        within_ ? fmt::format("{}[{}].{}", within_->list, within_->index, field)
                : std::string{field},
        complaint);
}

void inspection::text(std::string_view field, std::string_view value, std::size_t most) {
  if (value.size() > most)
    complain(field, fmt::format("must be at most {} bytes, not {}", most, value.size()));
  else if (!is_utf8(value))
    complain(field, "must be UTF-8");
}

void inspection::name(std::string_view field, const std::string& value, std::size_t most) {
  if (value.empty())
    complain(field, "must not be empty");
  text(field, value, most);
}

void inspection::name(std::string_view field, const std::optional<std::string>& value,
                      std::size_t most) {
  if (value)
    name(field, *value, most);
}

void inspection::names(std::string_view field, const std::vector<std::string>& values,
                       std::size_t count, std::size_t most) {
  if (values.size() > count)
    return complain(field, fmt::format("must hold at most {}, not {}", count, values.size()));
  for (const auto& value : values)
    name(field, value, most);
}

void inspection::prose(std::string_view field, const std::optional<std::string>& value,
                       std::size_t most) {
  if (value)
    text(field, *value, most);
}

void inspection::map(std::string_view field, const v1::string_map& entries) {
  std::size_t bytes = 0;
  for (const auto& [key, value] : entries) {
    text(field, key, max_map_bytes);
    text(field, value, max_map_bytes);
    bytes += key.size() + value.size();
  }
  if (entries.size() > max_map_entries || bytes > max_map_bytes)
    complain(field, fmt::format("must hold at most {} entries and {} bytes", max_map_entries,
                                max_map_bytes));
}

void inspection::span(std::string_view field, std::optional<v1::milliseconds> value) {
  constexpr auto longest = std::chrono::floor<v1::milliseconds>(longest_duration);
  if (value && (value->count() < 1 || *value > longest))
    complain(field, fmt::format("must be between 1 and {}", longest.count()));
}

void inspection::instant(std::string_view field, std::optional<v1::instant> value) {
  using namespace std::chrono;
  if (value && (value < sys_days{year{0} / 1 / 1} || value >= sys_days{year{10'000} / 1 / 1}))
    complain(field, "must lie in the years 0000 to 9999");
}

void inspection::direction(std::string_view field, const std::vector<float>& values) {
  if (values.size() > max_dimension)
    complain(field,
             fmt::format("must have at most {} dimensions, not {}", max_dimension, values.size()));
  else if (!std::ranges::all_of(values, [](float part) { return std::isfinite(part); }))
    complain(field, "must hold only numbers that a 32-bit float can");
  else if (!values.empty() && std::ranges::all_of(values, [](float part) { return part == 0; }))
    complain(field, "must not be all zeros, which has no direction to compare");
}

void inspection::unknown(std::string_view field, const std::string& value, std::string_view noun,
                         const std::vector<std::string_view>& choices) {
  name(field, value);
  const auto hint = choices.empty() ? "none is configured"
                                    : fmt::format("known are {}", fmt::join(choices, ", "));
  complain(field, fmt::format("unknown {} \"{}\"; {}", noun, value, hint));
}

void inspection::miscounted(std::string_view list, std::size_t count, std::size_t most) {
  complain(list, fmt::format("must hold 1 to {} {}, not {}", most, list, count));
}

} // namespace curfew
