#include "app/cli/client/creation.hpp"

#include "app/cli/client/duration_flag.hpp"
#include "app/cli/client/output.hpp"
#include "app/cli/client/signals.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/v1/limits.hpp"

#include <boost/json/serialize.hpp>

#include <future>
#include <thread>

namespace curfew::cli {
namespace {

using namespace std::chrono_literals;

api_response keep_asking(duration wait, boost::json::object request, api& daemon,
                         const std::stop_token& stop) {
  using steady = std::chrono::steady_clock;
  const auto deadline = steady::now() + wait;
  // A daemon that has never answered is more likely a wrong URL than a restart.
  for (bool reached = false;; std::this_thread::sleep_for(100ms)) {
    const auto left = std::chrono::ceil<v1::milliseconds>(deadline - steady::now());
    request["wait_ms"] = std::clamp(left, {}, v1::must_be::wait::most).count();
    // It may also have to wait for an image.
    auto answer = daemon.find_leader_for(
        {.method = "POST", .body = boost::json::serialize(request), .timeout = longest_duration},
        "/v1/sessions", stop);
    reached = reached || answer.status != 0 || answer.in_doubt();
    const bool may_pass = answer.body.contains("retry_after_ms") ||
                          (reached && answer.passing() && answer.text("code") != "sandbox_failed");
    if (!may_pass || stop.stop_requested() || steady::now() >= deadline)
      return answer;
  }
}

/// Its turn may have crossed the hang-up, and only a repeat learns its id.
void withdraw(const boost::json::object& request, api& daemon) {
  constexpr duration patience = 10s;
  if (const auto made = daemon.call("POST", "/v1/sessions", patience, request); made.succeeded())
    daemon.call("DELETE", "/v1/sessions/" + made.text("id").value() + "?note=cancelled", patience);
}

} // namespace

api_response create_within(duration wait, const boost::json::object& request, api& daemon) {
  if (wait == duration{})
    return keep_asking(wait, request, daemon, {});
  const deferred_signals signals;
  std::stop_source stop;
  auto answer = std::async(std::launch::async,
                           [&] { return keep_asking(wait, request, daemon, stop.get_token()); });
  while (answer.wait_for(20ms) != std::future_status::ready)
    if (signals.any_pending())
      stop.request_stop();
  if (signals.any_pending())
    withdraw(request, daemon);
  return answer.get();
}

boost::json::object create_session(const session_wish& wish, boost::json::object request,
                                   api& daemon) {
  request["agent_id"] = wish.agent.value_or("cli");
  request["nonce"] = make_nonce();
  if (wish.policy)
    request["policy"] = *wish.policy;
  if (wish.tenant)
    request["tenant"] = *wish.tenant;
  const auto wait = wish.wait ? span_of("--wait", *wish.wait) : duration{};
  auto answer = create_within(wait, request, daemon);
  if (const auto own = answer.text("agent_id"); !wish.agent && answer.status == 403 && own) {
    request["agent_id"] = *own;
    answer = create_within(wait, request, daemon);
  }
  if (!answer.succeeded())
    throw answer.refusal();
  // A repeat has found what the first try's lost answer would have said.
  if (const auto* ending = answer.body.if_contains("summary"))
    throw command_error{
        printable(fmt::format("the session has ended as {}: {}", plain(ending->at("reason")),
                              plain(ending->at("note")))),
        failed};
  return std::move(answer.body);
}

} // namespace curfew::cli
