#include "app/cli/client/listing.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/ids.hpp"
#include "messages/paging.hpp"

#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include <thread>

namespace curfew::commands {
namespace {

using namespace std::chrono_literals;

constexpr auto long_poll = 30'000ms;

/// `seq`, type, time and session in columns, then the other plain fields.
std::string describe(const boost::json::object& event) {
  const auto seq = event.at("seq").to_number<std::uint64_t>();
  std::string columns;
  std::string others;
  for (const auto& field : event) {
    const std::string_view key = field.key();
    if (key == "at" || key == "type" || key == "session_id")
      columns += fmt::format("  {:<17}", printable(field.value().as_string()));
    else if (key != "seq" && !(key == "tenant" && field.value() == "default") &&
             field.value().is_primitive())
      others += "  " + printable(fmt::format("{}={}", key, boost::json::serialize(field.value())));
  }
  return fmt::format("{:>6}{}{}", seq, columns, others);
}

void print(const boost::json::array& events, bool as_json) {
  for (const auto& event : events)
    as_json ? cli::print_json(event) : cli::print(describe(event.as_object()) + '\n');
}

/// An id that no session could have would only match nothing, without a word.
std::string session_to_follow(cli::api& daemon, const std::string& given) {
  auto id = whole_session_id(daemon, given);
  if (!session_id::parse(id))
    throw input_error{"--session: must be a session's id, or its first digits"};
  return id;
}

} // namespace

int events(const events_options& options) {
  cli::api daemon{options.url};
  auto after = options.after ? paging::position(*options.after) : std::nullopt;
  if (options.after && !after)
    throw input_error{"--after: must be an event's seq"};
  const auto filters =
      cli::parameter("tenant", options.tenant) +
      (options.types.empty()
           ? ""
           : cli::parameter("type", fmt::to_string(fmt::join(options.types, ",")))) +
      (options.session ? cli::parameter("session_id", session_to_follow(daemon, *options.session))
                       : "");
  // A daemon that has never answered is more likely a wrong URL than a restart.
  bool reached = false;
  for (bool away = false;;) {
    const auto wait = options.follow && reached && !away ? long_poll : 0ms;
    const auto path = fmt::format("/v1/events?limit=1000&wait_ms={}{}{}", wait.count(), filters,
                                  after ? fmt::format("&after={}", *after) : "");
    const auto page = daemon.call("GET", path, wait + 10s);
    if (page.succeeded()) {
      reached = true;
      away = false;
      print(page.body.at("events").as_array(), options.json);
      after = page.body.at("next").to_number<std::uint64_t>();
      if (!options.follow && after == page.body.at("latest").to_number<std::uint64_t>())
        return EXIT_SUCCESS;
    } else if (options.follow && reached && page.passing()) {
      if (!std::exchange(away, true))
        cli::say(page.failure() + "; trying again");
      std::this_thread::sleep_for(250ms);
    } else {
      throw page.refusal();
    }
  }
}

} // namespace curfew::commands
