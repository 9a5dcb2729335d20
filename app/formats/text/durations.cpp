#include "app/formats/text/durations.hpp"

#include "app/formats/text/trim.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

namespace curfew {
namespace {

using namespace std::chrono_literals;

struct unit {
  std::chrono::milliseconds length;
  /// The first is the one to print.
  std::array<std::string_view, 5> names;
};

constexpr std::array units{
    unit{24h, {"d", "day", "days"}},
    unit{1h, {"h", "hr", "hrs", "hour", "hours"}},
    unit{1min, {"m", "min", "mins", "minute", "minutes"}},
    unit{1s, {"s", "sec", "secs", "second", "seconds"}},
    unit{1ms, {"ms", "msec", "millisecond", "milliseconds"}},
};

const unit* find_unit(std::string_view written) {
  if (written.empty() || written == "M")
    return nullptr;
  std::string name{written};
  std::ranges::transform(name, name.begin(),
                         [](unsigned char c) { return static_cast<char>(std::tolower(c)); });
  const auto* found = std::ranges::find_if(
      units, [&](const unit& one) { return std::ranges::count(one.names, name) > 0; });
  return found == units.end() ? nullptr : found;
}

} // namespace

std::optional<duration> parse_duration(std::string_view text) {
  std::chrono::duration<double, std::milli> total{};
  auto previous = std::chrono::milliseconds::max();
  text = trim(text);
  do {
    double count = 0;
    const auto [end, error] =
        std::from_chars(text.data(), text.data() + text.size(), count, std::chars_format::fixed);
    if (error != std::errc{} || text.starts_with('-'))
      return std::nullopt;
    text = trim(text.substr(static_cast<std::size_t>(end - text.data())));
    const auto name = text.substr(0, text.find_first_of(" 0123456789."));
    const auto* found = find_unit(name);
    if (found == nullptr || found->length >= previous)
      return std::nullopt;
    previous = found->length;
    total += count * found->length;
    text = trim(text.substr(name.size()));
  } while (!text.empty());

  constexpr double rounding = 1e-3;
  if (!(total.count() <= decltype(total){longest_duration}.count()) ||
      std::abs(total.count() - std::round(total.count())) > rounding)
    return std::nullopt;
  return std::chrono::round<std::chrono::milliseconds>(total);
}

std::string format_duration(duration span) {
  std::string result;
  for (const auto& [length, names] : units)
    if (span >= length) {
      result += std::to_string(span / length).append(names.front());
      span %= length;
    }
  return result.empty() ? "0s" : result;
}

} // namespace curfew
