#include "app/formats/text/instants.hpp"

#include <fmt/chrono.h>
#include <fmt/format.h>
#include <re2/re2.h>

namespace curfew {

std::optional<v1::instant> parse_instant(std::string_view text) {
  using namespace std::chrono;
  static const RE2 form{R"((\d{4})-(\d\d)-(\d\d)[Tt ]([01]\d|2[0-3]):([0-5]\d):([0-5]\d|60))"
                        R"((?:\.(\d+))?(?:[Zz]|([+-])([01]\d|2[0-3]):([0-5]\d)))"};
  int y = 0;
  unsigned m = 0;
  unsigned d = 0;
  int hour = 0;
  int minute = 0;
  int second = 0;
  std::string fraction;
  std::string sign;
  std::string zone_hours;
  std::string zone_minutes;
  if (!RE2::FullMatch(text, form, &y, &m, &d, &hour, &minute, &second, &fraction, &sign,
                      &zone_hours, &zone_minutes))
    return std::nullopt;
  const auto date = year{y} / month{m} / day{d};
  if (!date.ok())
    return std::nullopt;
  fraction.resize(3, '0');
  const auto offset =
      hours{std::stoi(sign + '0' + zone_hours)} + minutes{std::stoi(sign + '0' + zone_minutes)};
  return sys_days{date} + hours{hour} + minutes{minute} + seconds{second} +
         milliseconds{std::stoi(fraction)} - offset;
}

std::string format_instant(v1::instant at) {
  const auto second = std::chrono::floor<std::chrono::seconds>(at);
  const auto time = fmt::gmtime(second.time_since_epoch().count());
  return fmt::format("{:%FT%T}.{:03}Z", time, (at - second).count());
}

} // namespace curfew
