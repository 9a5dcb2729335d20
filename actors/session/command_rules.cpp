// A session's rules for commands. Each is in the log before it runs, and stays open there until its
// end is known.
//
// One with a nonce is sent to its guest once. Any repeat only *joins* it there, and so does the
// session itself whenever it has lost track of it.

#include "actors/rules/session_limits.hpp"
#include "actors/session/commands.hpp"
#include "actors/session/session.hpp"

namespace curfew {
namespace {

/// What a command's guest has said of its end, or else nothing.
std::optional<command_ended> exit_in(const sandbox_result& result, const operation_id& id) {
  command_ended end{id, {}, result.death, result.took, result.user};
  if (const auto* finished = std::get_if<v1::exec_result>(&result.reply))
    end.exit_code = finished->exit_code;
  if (const auto* cell = std::get_if<v1::execution>(&result.reply))
    end.exit_code = cell->error ? 1 : 0;
  if (const auto* process = std::get_if<v1::process>(&result.reply))
    std::tie(end.exit_code, end.process_id) = std::tie(process->exit_code, process->id);
  return end.exit_code ? std::optional{end} : std::nullopt;
}

/// For a command that was sent, and has no exit code.
death_cause cause_of_loss(const open_command& command, const sandbox_result& result) {
  if (result.death)
    return *result.death;
  if (result.cause && command.boot && result.boot != command.boot)
    return *result.cause;
  const auto* failure = std::get_if<v1::problem>(&result.reply);
  return causes::unknown(failure != nullptr ? failure->detail : "");
}

/// Only the first guest is known to have lived for as long as its boot.
bool has_never_arrived(const open_command& command, const sandbox_result& joined) {
  // The other half is for those that have ended there, and not yet in the log.
  return joined.is_unknown_to_guest && command.kind == command_kind::kept && !command.user &&
         command.boot && command.boot == joined.boot &&
         command.overtaken.value_or(0) < guest::max_ended_commands / 2;
}

/// The answer to a repeat, from the history alone.
v1::reply answer_in(const v1::history_entry& command) {
  if (!command.exit_code)
    return errors::command_lost({command.cause.value_or(""), command.detail.value_or("")});
  return v1::exec_result{.exit_code = *command.exit_code,
                         .timed_out = command.cause == causes::timed_out.code,
                         .truncated = true,
                         .out_of_memory = command.cause == causes::out_of_memory.code};
}

} // namespace

outcome session::decide(const v1::exec& request, const situation& given) {
  auto timeout = state_.terms.limits.operation_timeout;
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  if (auto refusal = shorten(timeout, request.timeout_ms, "timeout_ms"))
    return refuse(std::move(*refusal));
  open_command command{.id = {given.random_bits()}, .user = request.user};
  if (request.nonce) {
    const auto digests = digests_of(request, *given.keys);
    command = {.id = id_for_nonce(state_.terms.id, *request.nonce),
               .kind = command_kind::kept,
               .digest = digests.at(0),
               .user = request.user,
               .attempt = command.id};
    if (state_.command(command.id) != nullptr || given.earlier_command != nullptr)
      return repeat(command.id, digests, timeout, given);
  }
  return take_slot(command, request.command, timeout, given);
}

outcome session::decide(const v1::run_code& request, const situation& given) {
  auto timeout = state_.terms.limits.operation_timeout;
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  if (auto refusal = shorten(timeout, request.timeout_ms, "timeout_ms"))
    return refuse(std::move(*refusal));
  if (request.context && request.language)
    return refuse(errors::invalid_field("language", "does not go with a context, which has one"));
  auto decided = take_slot({.id = {given.random_bits()}},
                           {request.context.value_or(request.language.value_or("python")),
                            request.code.substr(0, guest::max_command_shown)},
                           timeout, given);
  if (decided.sequel)
    std::get<command_started>(*decided.sequel).is_cell = true;
  return decided;
}

outcome session::take_slot(const open_command& command, const std::vector<std::string>& words,
                           time_limit timeout, const situation& given) {
  if (auto refusal = check_room_for_operation(given))
    return refuse(std::move(*refusal));
  const open_operation slot{command.id, "exec", after(given.now.service + time_to_stop, timeout),
                            true};
  return {.change = apply(operation_started{given.now, slot}),
          .in_guest = {{slot, timeout}},
          .sequel = begin(command, words, given)};
}

outcome session::repeat(const operation_id& id, const std::vector<std::string>& digests,
                        time_limit timeout, const situation& given) {
  const auto* const open = state_.command(id);
  const auto* const earlier = given.earlier_command;
  if (std::ranges::count(digests, open != nullptr ? open->digest.value() : earlier->digest) == 0)
    return {.reply = errors::conflict("this nonce has been used for another command")};
  // Its end is on the way to the log.
  if (open == nullptr && !earlier->entry.duration_ms && !given.was_settled)
    return {.is_served_again = true};
  if (open == nullptr && !earlier->entry.exit_code)
    return {.reply = answer_in(earlier->entry)};
  auto joining = call_sandbox(sandbox_work::process, given);
  if (auto& call = joining.in_guest) {
    call->joins = id;
    call->timeout = timeout;
    if (open == nullptr)
      call->fallback = answer_in(earlier->entry);
  }
  return joining;
}

outcome session::decide(const v1::cancel_exec& request, const situation& given) {
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  if (state_.command(id_for_nonce(state_.terms.id, request.nonce)) == nullptr)
    return {.reply = v1::done{}};
  return call_sandbox(sandbox_work::process, given);
}

outcome session::decide(const v1::start_process& request, const situation& given) {
  // Its guest counts them, but may be lying. The margin is for ends that are on their way.
  constexpr std::size_t margin = 512;
  if (const auto& limits = policy_in(given.rules).sandbox;
      state_.commands.size() > margin + (limits ? limits->max_processes : 0))
    return refuse(errors::too_many_operations("too many of the sandbox's commands have not ended",
                                              errors::try_again_soon));
  auto decided = call_sandbox(sandbox_work::process, given);
  if (decided.in_guest)
    decided.sequel = begin({.id = decided.in_guest->hold.value().id,
                            .kind = command_kind::process,
                            .user = request.user},
                           request.command, given);
  return decided;
}

state_change session::begin(open_command command, const std::vector<std::string>& words,
                            const situation& given) {
  if (const auto& sleep = state_.sleep;
      sleep && !sleep->death && sleep->boot != sleep_state::no_boot)
    command.boot = sleep->boot;
  return apply(start_of(std::move(command), words, state_.terms.id, *given.keys));
}

command_outcome session::conclude_start(const operation_id& id, const sandbox_result& result,
                                        const situation& given) {
  const auto* const command = state_.command(id);
  if (command == nullptr)
    return note_late_exit(id, result);
  if (const auto* started = std::get_if<v1::process>(&result.reply))
    return is_id_of(*started, id)
               ? command_outcome{.needs_watch = true}
               : end_command(
                     {.id = id,
                      .cause = causes::not_started("its nonce is that of an earlier process"),
                      .process_id = started->id},
                     given);
  if (const auto end = exit_in(result, id))
    return end_command(*end, given);
  if (!result.may_have_run())
    return end_command({id, {}, causes::not_started(std::get<v1::problem>(result.reply).detail)},
                       given, is_activity(result));
  if (command->kind == command_kind::exec || result.death)
    return end_command({id, {}, cause_of_loss(*command, result)}, given, is_activity(result));
  return {.needs_watch = true};
}

command_outcome session::conclude_join(const operation_id& id, const sandbox_result& result,
                                       const situation& given) {
  const auto* const command = state_.command(id);
  if (command == nullptr)
    return note_late_exit(id, result);
  if (const auto end = exit_in(result, id))
    return end_command(*end, given);
  return result.death ? end_command({id, {}, result.death}, given) : command_outcome{};
}

/// Another call may have heard of its sandbox's death first, and logged the command as lost. Once a
/// caller has seen the exit code, every repeat must get it. The history keeps the first that it
/// gets.
command_outcome session::note_late_exit(const operation_id& id, const sandbox_result& result) {
  command_outcome late;
  if (const auto end = exit_in(result, id); end && result.was_sent && !state_.end)
    late.changes.push_back(apply(*end));
  return late;
}

std::vector<state_change> session::conclude_watch(const operation_id& id,
                                                  const sandbox_result& result,
                                                  const situation& given) {
  if (auto ended = end(given, std::nullopt))
    return {std::move(*ended)};
  // No suspension begins while its operation is open, so it has waited for a wake all along.
  if (causes::suspended.is(result.death) && !result.was_sent && state_.command(id) != nullptr &&
      std::ranges::any_of(state_.operations, [&](const open_operation& open) {
        return open.id == id && open.is_command && open.deadline > given.now.service;
      }))
    return end_command({id, {}, causes::not_started("its sandbox was yet to wake")}, given).changes;
  auto changes = conclude_join(id, result, given).changes;
  const auto* const command = state_.command(id);
  if (command == nullptr)
    return changes;
  const auto cause = has_never_arrived(*command, result)
                         ? causes::not_started("the daemon lost its sandbox before that had it")
                         : cause_of_loss(*command, result);
  return end_command({id, {}, cause}, given).changes;
}

std::vector<state_change> session::end_interrupted_commands(const situation& given) {
  std::vector<state_change> changes;
  for (const auto& open : std::vector{state_.commands})
    if (open.kind == command_kind::exec)
      std::ranges::move(
          end_command({open.id,
                       {},
                       causes::daemon_restarted("the daemon has stopped under it, and it had no "
                                                "nonce to go on by")},
                      given)
              .changes,
          std::back_inserter(changes));
  return changes;
}

command_outcome session::end_command(const command_ended& end, const situation& given,
                                     bool counts_as_activity) {
  command_outcome ended;
  if (state_.command(end.id)->kind != command_kind::process)
    ended.changes.push_back(counts_as_activity ? apply(operation_ended{given.now, end.id})
                                               : apply(operation_dropped{end.id}));
  ended.changes.push_back(apply(end));
  return ended;
}

} // namespace curfew
