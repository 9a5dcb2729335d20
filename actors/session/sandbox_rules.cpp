// A session's rules for the calls that go to its sandbox, before they go and after.
//
// Each has an operation that holds the idle timer off. A command's is logged, so that the next
// daemon can kill it. The others are only in memory, under the `shared_hold`.

#include "actors/rules/egress_headers.hpp"
#include "actors/rules/egress_terms.hpp"
#include "actors/rules/session_view.hpp"
#include "actors/session/session.hpp"
#include "store/state/apply.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

/// Of each kind, at once. A file call may hold a whole file in memory.
constexpr std::int64_t max_calls(sandbox_work work) {
  return work == sandbox_work::file ? 32 : 128;
}

/// Nothing unless the call may have changed a file. It has yet to get its actor.
std::optional<v1::history_entry> file_entry(const v1::request& request,
                                            const sandbox_result& result) {
  static const std::map<std::string_view, std::string_view> actions{
      {v1::write_file::name, "write"},     {v1::edit_file::name, "edit"},
      {v1::write_archive::name, "unpack"}, {v1::make_directory::name, "make_directory"},
      {v1::remove_path::name, "remove"},   {v1::move_path::name, "move"}};
  const auto* const failure = std::get_if<v1::problem>(&result.reply);
  std::optional<v1::history_entry> entry;
  std::visit(
      [&]<class Request>(const Request& body) {
        if constexpr (spec<Request>.in_sandbox == sandbox_work::file) {
          if (!actions.contains(Request::name) || (failure != nullptr && !result.may_have_run()))
            return;
          entry = principal{}.did("file", actions.at(Request::name));
          entry->user = body.user;
          if constexpr (requires { body.to; })
            std::tie(entry->path, entry->to) = std::tie(body.from, body.to);
          else
            entry->path = body.path;
        }
      },
      request);
  if (entry && failure != nullptr)
    std::tie(entry->cause, entry->detail) = std::tie(causes::failed.code, failure->detail);
  return entry;
}

/// `is_first` for the call that was to start the command.
outcome answer_for_nonce(sandbox_result result, bool is_first) {
  if (std::holds_alternative<v1::exec_result>(result.reply) || (is_first && !result.may_have_run()))
    return {.reply = std::move(result.reply)};
  // The caller who has filled the disk is told just that.
  if (result.death && !(is_first && errors::sandbox_full.is(result.reply)))
    return {.reply = errors::command_lost(*result.death)};
  if (result.is_cut_off || errors::not_found.is(result.reply))
    return {.is_served_again = true};
  return {.reply = std::move(result.reply)};
}

} // namespace

bool is_activity(const sandbox_result& result) {
  const auto* failure = std::get_if<v1::problem>(&result.reply);
  return failure == nullptr || result.was_under_way || failure->retry_after_ms ||
         errors::sandbox_full.is(result.reply) || (failure->status >= 500 && !result.is_refused);
}

outcome session::call_sandbox(sandbox_work work, const situation& given, std::uint64_t port) {
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  const auto alike = [&](const open_operation& other) {
    return other.held_by == work && other.deadline > given.now.service;
  };
  if (std::ranges::count_if(state_.operations, alike) >= max_calls(work))
    return refuse(errors::too_many_operations(
        fmt::format("a session may have {} calls of this kind running", max_calls(work)),
        errors::try_again_soon));
  if (auto refusal = check_backpressure(given))
    return refuse(std::move(*refusal));
  const auto longest = work == sandbox_work::process ? time_limit{v1::must_be::wait::most}
                                                     : state_.terms.limits.operation_timeout;
  state_.operations.push_back({.id = {given.random_bits()},
                               .deadline = after(given.now.service + time_to_stop, longest),
                               .held_by = work});
  return {.change = hold_.use(state_, given.now),
          .in_guest = {{state_.operations.back(), longest, port}}};
}

outcome session::call_passively(const situation& given) {
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  if (auto refusal = check_backpressure(given))
    return refuse(std::move(*refusal));
  return {.in_guest = guest_call{}};
}

outcome session::conclude(const v1::request& request, const std::optional<open_operation>& hold,
                          sandbox_result result, const situation& given) {
  if (state_.end)
    return {.reply = answer_after_end(state_, *state_.end, request)};
  if (const auto* suspension = std::get_if<v1::suspend_sandbox>(&request))
    return answer_suspension(*suspension, std::move(result.reply), given);
  const bool counts = is_activity(result);
  auto entry = file_entry(request, result);
  outcome concluded;
  if (const auto* command = std::get_if<v1::exec>(&request); command != nullptr && command->nonce)
    concluded = answer_for_nonce(std::move(result), hold.value().is_command);
  else
    concluded.reply = std::move(result.reply);
  if (!hold || hold->is_command)
    return concluded;

  counts ? apply(operation_ended{given.now, hold->id}) : apply(operation_dropped{hold->id});
  concluded.change = hold_.use(state_, given.now);
  if (entry)
    concluded.sequel = history_noted{state_.terms.id, std::move(*entry)};
  const auto* start = std::get_if<v1::start_process>(&request);
  if (const auto* started = std::get_if<v1::process>(&concluded.reply);
      start != nullptr && start->keep_awake == true && started != nullptr && !started->exit_code)
    concluded.sequel = apply(operation_started{given.now,
                                               {.id = operation_id::parse(started->id).value(),
                                                .deadline = given.now.service + longest_duration,
                                                .held_by = sandbox_work::keep_awake}});
  if (std::holds_alternative<v1::resume_sandbox>(request) &&
      !std::holds_alternative<v1::problem>(concluded.reply))
    concluded.reply = view_of(state_, given.now, given.connected);
  return concluded;
}

std::optional<state_change> session::end_operation(const operation_id& id, const situation& given) {
  if (auto ended = end(given, std::nullopt); state_.end)
    return ended;
  if (std::ranges::count(state_.operations, id, &open_operation::id) == 0)
    return std::nullopt;
  return apply(operation_ended{given.now, id});
}

void session::take_over(const std::vector<open_operation>& holds) {
  for (const auto& hold : holds)
    if (!state_.end && !hold.is_command)
      store::apply(state_, operation_started{{}, hold});
}

bool session::has_unlogged_calls() const {
  return std::ranges::any_of(state_.operations, [](const open_operation& open) {
    return open.held_by && open.held_by != sandbox_work::keep_awake;
  });
}

std::optional<wall_time> session::release_due(moment now) const {
  if (!hold_.is_open() || has_unlogged_calls())
    return std::nullopt;
  return hold_.release_due(state_, now);
}

std::optional<state_change> session::release_hold() {
  return hold_.is_open() ? std::optional{hold_.release(state_)} : std::nullopt;
}

outcome session::decide(const v1::set_egress& request, const situation& given) {
  if (auto refusal = check_backpressure(given))
    return refuse(std::move(*refusal));
  auto refusal = check_sandbox();
  if (refusal = refusal ? refusal : check_narrowing(state_.terms.sandbox->spec); refusal)
    return refuse(std::move(*refusal));
  if (!request.headers.empty() && state_.terms.sandbox->spec.has_gateway != true)
    return refuse(errors::invalid_field("headers", needs_gateway));
  const v1::egress_rules rules{request.allow, request.deny, request.exempt};
  egress_narrowed narrowed{rules};
  if (!request.headers.empty())
    narrowed.headers =
        seal_headers(request.headers, !given.is_of_agent, state_.terms.id, *given.keys);
  return {apply(std::move(narrowed)), rules};
}

std::optional<v1::problem> session::check_sandbox() const {
  if (!state_.terms.sandbox)
    return errors::no_sandbox(state_.terms.policy);
  return std::nullopt;
}

} // namespace curfew
