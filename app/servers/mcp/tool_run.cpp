#include "app/servers/mcp/tool_run.hpp"

#include "actors/rules/session_limits.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/base64.hpp"

namespace curfew::mcp {
namespace {

using namespace std::chrono_literals;

/// The start and the end of a stream.
struct excerpt {
  void add(std::string_view bytes) {
    const auto first = bytes.substr(0, text_bytes - head.size());
    head += first;
    tail += bytes;
    is_cut = is_cut || first.size() < bytes.size();
    tail.erase(0, tail.size() - std::min(tail.size(), text_bytes));
  }

  void put_into(std::string& start, std::optional<std::string>& end) const {
    start = as_utf8(head);
    if (is_cut)
      end = as_utf8(tail);
  }

  std::string head;
  std::string tail;
  bool is_cut = false;
};

/// It runs as a process, so that it can outlast the call. It has a slot only for the call.
class command_run {
public:
  command_run(calls::service_client& service, v1::exec wanted, v1::milliseconds wait)
      : service_{service}, wanted_{std::move(wanted)}, wait_{wait} {}
  command_run(const command_run&) = delete;
  command_run& operator=(const command_run&) = delete;
  ~command_run() {
    if (slot_)
      service_.tell(v1::end_operation{wanted_.session_id, *slot_});
  }

  task<tool_outcome> run(const reloadable_settings& rules) {
    const auto answer_by = steady::now() + wait_;
    const auto timeout = co_await take_slot(rules);
    const v1::start_process starting{.session_id = wanted_.session_id,
                                     .command = wanted_.command,
                                     .cwd = wanted_.cwd,
                                     .env = wanted_.env,
                                     .user = wanted_.user,
                                     .stdin_ = wanted_.stdin_.has_value(),
                                     .timeout_ms = timeout,
                                     .nonce = wanted_.nonce,
                                     .reader_timeout_ms = 2s,
                                     .keep_awake = true};
    const auto started = co_await service_.ask(starting);
    if (wanted_.stdin_)
      service_.tell(v1::write_input{wanted_.session_id, started.id, *wanted_.stdin_, true});
    std::optional<tool_outcome> outcome;
    try {
      // One that has waited long for its slot still gets a moment.
      outcome =
          co_await follow(started, std::max(answer_by, steady::now() + std::min(wait_, 1000ms)));
    } catch (const problem_error&) {
      if (const auto& cause = service_.interruption(); cause && cause->reason != client_timed_out)
        service_.tell(v1::signal_process{wanted_.session_id, started.id, "KILL"});
      throw;
    }
    // Before the answer, so that the model's next call finds the slot free.
    const v1::end_operation freeing{wanted_.session_id, std::exchange(slot_, {}).value()};
    try {
      co_await service_.ask(freeing);
    } catch (const problem_error&) {
      // It has timed out, or the session has ended.
    }
    co_return std::move(*outcome);
  }

private:
  /// Returns the command's timeout.
  task<std::optional<v1::milliseconds>> take_slot(const reloadable_settings& rules) {
    const v1::get_session reading{wanted_.session_id};
    const auto session = co_await service_.ask(reading);
    auto timeout = rules.policy_for(session.policy).times.operation_timeout;
    if (auto refusal = curfew::shorten(timeout, wanted_.timeout_ms, "timeout_ms"))
      throw problem_error{std::move(*refusal)};
    // After a crash, nobody would free it.
    const auto longest = std::min<duration>(wait_ + 10s, timeout.value_or(duration::max()));
    const v1::start_operation taking{wanted_.session_id, "exec",
                                     std::chrono::floor<v1::milliseconds>(longest)};
    auto* const taken = co_await service_.begin_in_turn(taking);
    slot_ = std::get<v1::operation>(co_await taken->reply()).id;
    if (const auto& cause = service_.interruption())
      throw problem_error{*cause};
    co_return timeout ? std::optional{std::chrono::floor<v1::milliseconds>(*timeout)}
                      : std::nullopt;
  }

  task<tool_outcome> follow(const v1::process& started, steady::time_point answer_by) {
    v1::read_output reading{wanted_.session_id, started.id, 0};
    v1::exec_result result;
    std::map<std::string, excerpt> streams;
    bool has_exited = false;
    do {
      reading.wait_ms =
          std::max(std::chrono::ceil<v1::milliseconds>(answer_by - steady::now()), 0ms);
      const auto page = co_await service_.ask(reading);
      for (const auto& chunk : page.chunks)
        streams[chunk.stream].add(from_base64(chunk.data).value_or(""));
      result.truncated = result.truncated || page.dropped_bytes > 0;
      reading.after = page.next;
      has_exited = page.exited;
    } while (!has_exited && steady::now() < answer_by);
    streams["stdout"].put_into(result.stdout_, result.stdout_tail);
    streams["stderr"].put_into(result.stderr_, result.stderr_tail);
    if (!has_exited)
      co_return tool_outcome{.reply = std::move(result), .goes_on = reading};
    const v1::get_process asking{wanted_.session_id, started.id};
    const auto ended = co_await service_.ask(asking);
    result.exit_code = ended.exit_code.value_or(0);
    std::tie(result.timed_out, result.out_of_memory) =
        std::tie(ended.timed_out, ended.out_of_memory);
    co_return tool_outcome{std::move(result)};
  }

  calls::service_client& service_;
  v1::exec wanted_;
  v1::milliseconds wait_;
  std::optional<std::string> slot_;
};

/// Of those that models take.
std::optional<std::string_view> image_type_of(std::string_view start) {
  if (start.starts_with("\x89PNG\r\n\x1a\n"))
    return "image/png";
  if (start.starts_with("\xff\xd8\xff"))
    return "image/jpeg";
  if (start.starts_with("GIF87a") || start.starts_with("GIF89a"))
    return "image/gif";
  if (start.size() >= 12 && start.starts_with("RIFF") && start.substr(8, 4) == "WEBP")
    return "image/webp";
  return std::nullopt;
}

task<tool_outcome> read_part(calls::service_client& service, v1::read_file wanted, file_view view) {
  // A few more show whether the last character is whole.
  wanted.length = text_bytes + 4;
  auto part = co_await service.ask(wanted);
  const auto type = image_type_of(part.content);
  if (!type || part.offset > 0U || view.wants_bytes)
    co_return tool_outcome{.reply = std::move(part), .view = view};
  if (part.size > max_image_bytes)
    throw problem_error{errors::invalid_field(
        "path", fmt::format("is an image of {} bytes, and a model takes {}; scale it down first",
                            part.size.value_or(0), max_image_bytes))};
  wanted.length = max_image_bytes;
  if (part.size > part.content.size())
    part = co_await service.ask(wanted);
  co_return tool_outcome{.reply = std::move(part), .image_type = type};
}

} // namespace

task<tool_outcome> run_tool(calls::service_client& service, const reloadable_settings& rules,
                            tool_request wanted) {
  try {
    if (auto* command = std::get_if<v1::exec>(&wanted.request)) {
      command_run running{service, std::move(*command), wanted.wait};
      co_return co_await running.run(rules);
    }
    if (auto* file = std::get_if<v1::read_file>(&wanted.request))
      co_return co_await read_part(service, std::move(*file), wanted.view);
    if (auto* cell = std::get_if<v1::run_code>(&wanted.request);
        cell != nullptr && !cell->timeout_ms) {
      const v1::get_session reading{cell->session_id};
      const auto session = co_await service.ask(reading);
      if (rules.policy_for(session.policy).times.operation_timeout.value_or(usual_wait) >=
          usual_wait)
        cell->timeout_ms = usual_wait;
    }
    auto* const call = co_await service.begin_in_turn(std::move(wanted.request));
    auto reply = co_await call->reply();
    co_return tool_outcome{std::move(reply)};
  } catch (const problem_error& refused) {
    co_return tool_outcome{refused.problem};
  }
}

} // namespace curfew::mcp
