// A sandbox's life, from its create to its kill.

#include "app/servers/e2b/control.hpp"
#include "app/servers/e2b/network.hpp"
#include "app/servers/e2b/sandbox_info.hpp"
#include "app/servers/e2b/snapshots.hpp"

namespace curfew::e2b {
namespace {

using namespace std::chrono_literals;

v1::milliseconds timeout_in(const fields& given) {
  return std::max<v1::milliseconds>(std::chrono::seconds{given.number("/timeout").value_or(300)},
                                    1ms);
}

void require_known_options(const fields& given) {
  for (const auto& [name, what] :
       {std::pair{"/mcp", "mcp: Curfew has no MCP gateway in its sandboxes"},
        {"/iam", "iam: Curfew has no workload identities"},
        {"/volumeMounts/0", "volumeMounts: Curfew has no volumes"}})
    if (given.find(name) != nullptr)
      throw problem_error{not_supported(what)};
  given.require_only("", {"templateID", "timeout", "metadata", "envVars", "secure", "network",
                          "autoPause", "autoPauseMemory", "autoResume", "allow_internet_access"});
  given.require_only("/autoResume", {"enabled"});
  given.require_only("/network",
                     {"allowPublicTraffic", "maskRequestHost", "allowOut", "denyOut", "rules"});
}

v1::create_session wish_in(const fields& given, const template_source& source,
                           const control_call& call) {
  const auto& offered = call.rules->policy_for(source.policy);
  auto network = egress_in(given, "/network", offered);
  v1::create_session wanted{.agent_id = call.key.agent_id().value_or("e2b"),
                            .policy = source.policy,
                            .metadata = given.map("/metadata"),
                            .nonce = call.idempotency_key(),
                            .ttl_ms = timeout_in(given),
                            .env = given.map("/envVars"),
                            .public_ports =
                                given.flag("/network/allowPublicTraffic").value_or(true),
                            .wait_ms = v1::must_be::wait::most,
                            .egress_headers = std::move(network.headers),
                            .preview_host = host_mask_in(given),
                            .code_as_root = true};
  if (source.snapshot)
    wanted.snapshot = source.snapshot->id;
  if (offered.sandbox && offered.sandbox->network == "none")
    wanted.egress = {network.allow, network.deny, network.exempt};
  if (given.flag("/autoPause") == true) {
    wanted.on_deadline = given.flag("/autoPauseMemory") == false ? "stop" : "suspend";
    wanted.auto_resume = given.flag("/autoResume/enabled") == true;
  }
  return wanted;
}

/// With E2B, a template's server runs already when its sandbox is handed out.
task<> await_readiness(control_call& call, const std::vector<v1::session>& made,
                       const v1::string_map& image_env) {
  const auto command = image_env.find(std::string{ready_variable});
  if (command == image_env.end() || command->second.empty())
    co_return;
  const auto give_up = steady::now() + 2min;
  for (const auto& session : made) {
    const v1::start_process probe{session.id, in_shell(command->second)};
    for (bool is_ready = false; !is_ready;) {
      if (steady::now() >= give_up) {
        for (const auto& one : made)
          call.service.tell(v1::close_session{one.id, "its template has not got ready"});
        throw problem_error{
            errors::sandbox_failed("the template's ready command has not succeeded in 2 minutes")};
      }
      is_ready = co_await succeeds(call.service, probe, give_up);
    }
  }
}

/// It may be kept from that by a transfer, or by a request to a port.
task<> suspend(control_call& call, bool stops) {
  const v1::suspend_sandbox wanted{call.subject(), true, true, stops};
  for (const auto give_up = steady::now() + 10s; steady::now() < give_up;) {
    try {
      co_await call.service.ask(wanted);
      co_return;
    } catch (const problem_error& refused) {
      if (refused.problem.code != errors::conflict.code)
        throw;
    }
    co_await pause_for(10ms);
  }
  throw problem_error{
      errors::sandbox_failed("the sandbox cannot be paused while a transfer or a request to its "
                             "ports is under way")};
}

} // namespace

task<> create_sandbox(control_call& call) {
  const auto given = co_await call.read();
  require_known_options(given);
  const auto source = co_await call.require_template(
      given.text("/templateID").value_or(std::string{base_template}));
  const auto wanted = wish_in(given, source, call);
  // The SDK hangs up at its own timeout, which ends the wait.
  call.client.watch_closely();
  const calls::call_options self_timed{.is_self_timed = true};
  const auto created = co_await call.service.ask(wanted, self_timed);
  require_live_sandbox(created.session);
  if (const std::vector made(1, created.session); source.snapshot)
    co_await await_readiness(call, made, source.snapshot->image_env);
  call.client.respond_with(201, info_with_access(created.session, call));
}

task<> fork_sandbox(control_call& call) {
  const auto given = co_await call.read();
  co_await call.find_sandbox();
  v1::fork_session wanted{.session_id = call.subject(),
                          .count = given.number("/count").value_or(1),
                          .wait_ms = v1::must_be::wait::most,
                          .nonce = call.idempotency_key(),
                          .ttl_ms = timeout_in(given)};
  call.client.watch_closely();
  const auto forked = co_await with_memory_if_possible(call.service, wanted);
  if (wanted.memory != true) {
    const v1::get_user asking{forked.sessions.at(0).id};
    const auto user = co_await call.service.ask(asking);
    co_await await_readiness(call, forked.sessions, user.image_env);
  }
  boost::json::array answer;
  for (const auto& session : forked.sessions)
    answer.emplace_back(boost::json::object{}).get_object()["sandbox"] =
        info_with_access(session, call);
  call.client.respond_with(201, answer);
}

task<> describe_sandbox(control_call& call) {
  const auto session = co_await call.find_sandbox();
  call.client.respond_with(200, info_with_access(session, call));
}

task<> kill_sandbox(control_call& call) {
  co_await call.find_sandbox();
  const v1::close_session wanted{call.subject()};
  co_await call.service.ask(wanted);
  call.client.respond({204});
}

/// Whoever puts the timeout off still wants the sandbox, so this counts as activity.
task<> set_timeout(control_call& call) {
  const auto given = co_await call.read();
  const auto session = co_await call.find_sandbox();
  if (is_paused(session))
    throw problem_error{
        errors::conflict("a paused sandbox gets its timeout when you connect to it")};
  const v1::set_deadline wanted{call.subject(), timeout_in(given)};
  co_await call.service.ask(wanted);
  const v1::touch touching{call.subject()};
  co_await call.service.ask(touching);
  call.client.respond({204});
}

/// It only ever puts the timeout off, except that it gives one to a sandbox that was paused.
task<> connect_to_sandbox(control_call& call) {
  const auto given = co_await call.read();
  const v1::get_session reading{call.subject()};
  const auto before = co_await call.service.ask(reading);
  if (const auto& end = before.summary; end && is_unlike_e2b(*end))
    co_return call.client.respond(unexpected_end(*end));
  require_live_sandbox(before);
  if (given.flag("/memory") == false && is_paused(before))
    co_await suspend(call, /*stops=*/true);
  const v1::resume_sandbox waking{call.subject()};
  auto session = co_await call.service.ask(waking);
  const v1::set_deadline moving{call.subject(), timeout_in(given)};
  if (const auto due = session.deadline_at;
      due && (is_paused(before) || *due - session.last_activity_at < moving.ttl_ms))
    session = co_await call.service.ask(moving);
  call.client.respond_with(is_paused(before) ? 201 : 200, info_with_access(session, call));
}

task<> pause_sandbox(control_call& call) {
  const auto given = co_await call.read();
  const auto before = co_await call.find_sandbox();
  if (is_paused(before))
    throw problem_error{errors::conflict("the sandbox is paused already")};
  co_await suspend(call, given.flag("/memory") == false);
  call.client.respond({204});
}

task<> update_network(control_call& call) {
  const auto given = co_await call.read();
  given.require_only("", {"allowOut", "denyOut", "rules", "allow_internet_access"});
  const auto session = co_await call.find_sandbox();
  auto wanted = egress_in(given, "", call.rules->policy_for(session.policy));
  wanted.session_id = session.id;
  // It may have a network that its policy no longer gives. The service then refuses to narrow that.
  if (session.sandbox.value().network == "none" || wanted.allow || !wanted.deny.empty())
    co_await call.service.ask(wanted);
  call.client.respond({204});
}

} // namespace curfew::e2b
