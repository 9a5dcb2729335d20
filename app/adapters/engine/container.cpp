#include "app/adapters/engine/container.hpp"

#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include <cmath>

namespace curfew::engine {
namespace {

using boost::json::array;
using boost::json::object;

constexpr std::string_view store_label = "curfew.store";
constexpr std::string_view session_label = "curfew.session";

/// The first process. It only keeps the container up, and reaps what commands leave behind.
constexpr std::string_view idle_script = "trap '' INT; while :; do sleep 86400 & wait; done";

object definition(const sandbox_policy& limits, object labels) {
  return {{"Image", limits.image},
          {"Entrypoint", array{"sh", "-c"}},
          {"Cmd", array{idle_script}},
          {"Labels", std::move(labels)},
          {"Healthcheck", object{{"Test", array{"NONE"}}}},
          {"StopSignal", "SIGKILL"},
          {"HostConfig", object{{"NanoCpus", std::llround(limits.cpus * 1e9)},
                                {"Memory", limits.memory.bytes},
                                // Memory and swap together, so no swap.
                                {"MemorySwap", limits.memory.bytes},
                                {"PidsLimit", limits.pids},
                                {"NetworkMode", limits.network},
                                {"CapDrop", array{"ALL"}},
                                {"SecurityOpt", array{"no-new-privileges"}},
                                {"LogConfig", object{{"Type", "none"}}}}}};
}

} // namespace

void container::start(const sandbox_policy& limits, const store_id& owner,
                      const session_id& session) {
  const object labels{{store_label, owner.text()}, {session_label, session.text()}};
  const auto created =
      api_.call("POST", "/containers/create?name=" + name_, definition(limits, labels))
          .require_success("create a container from " + limits.image)
          .json();
  // Docker goes on without a limit that the kernel lacks, and only says so.
  if (const auto* warnings = value_at(created, "/Warnings").if_array())
    for (const auto& warning : *warnings)
      if (const auto text = text_at(warning, ""); text.find("discarded") != std::string::npos)
        throw failure{"the engine cannot enforce the policy's limits: " + text};
  api_.call("POST", path("/start")).require_success("start the container");
  require_running();
}

void container::require_running() {
  const auto answer = api_.call("GET", path("/json"));
  if (answer.status == 404) {
    require_own_engine();
    throw death{"the container has died: something other than Curfew removed it"};
  }
  const auto details = answer.require_success("inspect the container").json();
  if (value_at(details, "/State/Paused") == true)
    throw failure{"the container is paused"};
  if (value_at(details, "/State/Running") != true)
    throw death{
        fmt::format("the container has died with exit code {}{}",
                    boost::json::serialize(value_at(details, "/State/ExitCode")),
                    value_at(details, "/State/OOMKilled") == true ? ", out of memory" : "")};
}

void container::restart() {
  api_.call("POST", path("/restart?t=0")).require_success("restart the container");
}

void container::remove() {
  const auto answer = api_.call("DELETE", path("?force=true&v=true"));
  if (answer.status == 404)
    require_own_engine();
  else
    answer.require_success("remove the container");
}

std::string container::path(std::string_view rest) const {
  return fmt::format("/containers/{}{}", http::escaped(name_), rest);
}

void container::require_own_engine() {
  if (const auto found = api_.identity(); found != engine_)
    throw failure{fmt::format(R"(the container is on another engine: "{}" made it, and {} is "{}")",
                              engine_, api_.settings().socket.path.string(), found)};
}

v1::string_map containers_of(engine_api& api, const store_id& owner) {
  const object filters{{"label", array{fmt::format("{}={}", store_label, owner.text())}}};
  const auto listed = api.call("GET", "/containers/json?all=true&filters=" +
                                          http::escaped(boost::json::serialize(filters)))
                          .require_success("list containers")
                          .json();
  v1::string_map result;
  if (!listed.is_array())
    return result;
  for (const auto& one : listed.get_array())
    if (const auto name = text_at(one, "/Names/0");
        name.starts_with('/') &&
        text_at(one, fmt::format("/Labels/{}", store_label)) == owner.text())
      result.emplace(name.substr(1), text_at(one, fmt::format("/Labels/{}", session_label)));
  return result;
}

} // namespace curfew::engine
