#include "actors/runtime/logging.hpp"

#include "actors/runtime/printable_json.hpp"

#include <boost/json/serialize.hpp>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <array>

namespace curfew::logging {
namespace {

spdlog::logger& logger() {
  static auto instance = [] {
    spdlog::logger made{"curfew", std::make_shared<spdlog::sinks::stderr_sink_mt>()};
    made.set_pattern(R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l",%v})",
                     spdlog::pattern_time_type::utc);
    return made;
  }();
  return instance;
}

spdlog::level::level_enum translate(level severity) {
  constexpr std::array levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                              spdlog::level::err};
  return levels.at(static_cast<std::size_t>(severity));
}

std::string member(std::string_view key, std::string_view value) {
  return boost::json::serialize(boost::json::string_view{key}) + ':' +
         boost::json::serialize(boost::json::string_view{value});
}

} // namespace

void set_level(level least) {
  logger().set_level(translate(least));
}

bool enabled(level severity) {
  return logger().should_log(translate(severity));
}

void write(level severity, std::string_view message, fields details) {
  if (!enabled(severity))
    return;
  auto line = member("message", message);
  for (const auto& [key, value] : details)
    line += ',' + member(key, value);
  logger().log(translate(severity), spdlog::string_view_t{printable_json(line)});
}

} // namespace curfew::logging
