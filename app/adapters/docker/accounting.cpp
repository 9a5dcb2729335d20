#include "app/adapters/docker/accounting.hpp"

#include "app/adapters/docker/engine_facts.hpp"
#include "app/adapters/http/outgoing.hpp"
#include "app/formats/text/instants.hpp"
#include "app/posix/cgroup.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

#include <fstream>
#include <sstream>

namespace curfew::docker {
namespace {

/// Docker keeps so many, and only in memory.
constexpr std::size_t events_kept = 256;

/// Empty unless the process is in a cgroup that is named after the container.
std::string cgroup_of(const boost::json::value& details) {
  static const RE2 of_memory{R"((?:0:|\d+:memory):/(.*))"};
  std::ifstream lines{fmt::format("/proc/{}/cgroup", size_at(details, "/State/Pid"))};
  for (std::string line, name; std::getline(lines, line);)
    if (RE2::FullMatch(line, of_memory, &name) &&
        name.find(text_at(details, "/Id")) != std::string::npos)
      return name;
  return "";
}

/// All that it still has, oldest first.
task<std::vector<boost::json::value>> past_events(api& engine) {
  const auto described = co_await engine.call("GET", "/info");
  const auto now = parse_instant(text_at(described.json(), "/SystemTime")).value_or(v1::instant{});
  const auto until = now.time_since_epoch().count();
  const auto answer = co_await engine.call(
      "GET", fmt::format("/events?since=1&until={}.{:03}999999", until / 1000, until % 1000));
  std::vector<boost::json::value> events;
  std::istringstream lines{answer.require_success("list its events").body};
  for (std::string line; std::getline(lines, line);)
    events.push_back(response{.body = line}.json());
  co_return events;
}

/// When each kind of event has last happened to the container since its start, in nanoseconds.
std::map<std::string, std::uint64_t> latest_of(const boost::json::value& details,
                                               const std::vector<boost::json::value>& events) {
  std::map<std::string, std::uint64_t> times;
  for (const auto& event : events)
    if (text_at(event, "/Actor/ID") == text_at(details, "/Id")) {
      if (text_at(event, "/Action") == "start")
        times.clear();
      times[text_at(event, "/Action")] = size_at(event, "/timeNano");
    }
  return times;
}

} // namespace

std::optional<resource_use> measure_again(const sandboxes::container_ref& container) {
  const auto& known = container.cgroup;
  auto use = known ? cgroup{known->name}.read() : std::nullopt;
  if (!use || std::exchange(use->run, known->run) != known->instance)
    return std::nullopt;
  return use;
}

task<std::optional<resource_use>> measure(api& engine, sandboxes::container_ref& container,
                                          boost::json::value details) {
  const auto run = text_at(details, "/State/StartedAt");
  const auto name = engine.settings().url.socket.empty() ? "" : cgroup_of(details);
  if (const auto local = name.empty() ? std::nullopt : cgroup{name}.read()) {
    container.cgroup = {name, local->run, run};
    co_return measure_again(container);
  }
  const auto answer =
      co_await engine.call("GET", fmt::format("/containers/{}/stats?stream=false&one-shot=true",
                                              http::escaped(container.id.value())));
  const auto stats = answer.require_success("measure the container").json();
  const auto memory = size_at(stats, "/memory_stats/usage");
  const auto spare = std::max(size_at(stats, "/memory_stats/stats/total_inactive_file"),
                              size_at(stats, "/memory_stats/stats/inactive_file"));
  co_return resource_use{run, duration{size_at(stats, "/cpu_stats/cpu_usage/total_usage") / 1000},
                         memory - std::min(memory, spare)};
}

task<bool> has_run_out_of_memory(api& engine, boost::json::value details) {
  // The event takes a longer way than the command's exit.
  for (int tries = 0; tries < 5; ++tries) {
    const auto events = co_await past_events(engine);
    if (latest_of(details, events).contains("oom"))
      co_return true;
    co_await pause_for(std::chrono::milliseconds{100});
  }
  co_return false;
}

task<death_cause> cause_of_death(api& engine, boost::json::value details, bool is_podman) {
  constexpr std::uint64_t two_seconds = 2 * std::nano::den;
  const auto died = fmt::format("the container has died with exit code {}",
                                serialize(value_at(details, "/State/ExitCode")));
  bool is_out_of_memory = value_at(details, "/State/OOMKilled") == true;
  // Podman's containers do not depend on its service, and it may keep no events.
  if (!is_podman)
    try {
      const auto events = co_await past_events(engine);
      auto times = latest_of(details, events);
      // The flag is also set by a command that ran out of memory long before.
      if (times.contains("die"))
        is_out_of_memory = is_out_of_memory && times["oom"] > times["kill"] &&
                           times["oom"] + two_seconds > times["die"];
      if (!times.contains("start") && !times.contains("die") && events.size() < events_kept)
        co_return causes::engine_restarted(died + ", when its engine was restarted");
    } catch (const failure&) {
      // A proxy may not allow that, which must not keep the container from being started again.
    }
  co_return is_out_of_memory ? causes::out_of_memory(died + ", out of memory")
                             : causes::killed(died);
}

} // namespace curfew::docker
