#include "app/servers/mcp/results.hpp"

#include "app/formats/json/write.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/base64.hpp"
#include "messages/errors.hpp"
#include "messages/paging.hpp"
#include "messages/utf8.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

namespace curfew::mcp {
namespace {

using boost::json::array;
using boost::json::object;
using boost::json::value;

/// At most so many bytes, and no part of a character.
std::string_view head_of(std::string_view text, std::size_t count) {
  for (int back = 0;
       back < 3 && count > 0 && count < text.size() && continues_character(text[count]); ++back)
    --count;
  return text.substr(0, count);
}

std::string_view tail_of(std::string_view text, std::size_t count) {
  text.remove_prefix(text.size() - std::min(count, text.size()));
  while (!text.empty() && continues_character(text.front()))
    text.remove_prefix(1);
  return text;
}

object as_object(const v1::reply& reply) {
  return std::move(boost::json::parse(json::write(reply)).as_object());
}

/// JSON takes six bytes for some characters, so `make` is asked for less until its result fits.
object fitting(const std::function<object(std::size_t bytes)>& make) {
  for (auto bytes = text_bytes;; bytes /= 2)
    if (auto result = make(bytes); bytes <= 1024 || serialize(result).size() <= max_result_bytes)
      return result;
}

/// A text that does not fit ends with a whole line, if it has one.
object file_part(const v1::file_content& file, const file_view& view, std::size_t bytes) {
  std::string_view wanted = file.content;
  auto lines = view.last_line ? *view.last_line - view.first_line.value_or(1) + 1 : UINT64_MAX;
  for (std::size_t end = 0; end < wanted.size(); ++end)
    if (wanted[end] == '\n' && --lines == 0)
      wanted = wanted.substr(0, end + 1);
  auto part = head_of(wanted, bytes);
  const bool is_text =
      !view.wants_bytes && as_utf8(part) == part && part.find('\0') == std::string_view::npos;
  const bool is_cut = part.size() < wanted.size();
  if (const auto end = part.rfind('\n'); is_cut && is_text && end != std::string_view::npos)
    part = part.substr(0, end + 1);
  object result{{"content", is_text ? std::string{part} : to_base64(part)},
                {"encoding", is_text ? "utf-8" : "base64"},
                {"size", file.size.value_or(0)},
                {"truncated", is_cut}};
  if (is_cut)
    result["next_offset"] = file.offset.value_or(0) + part.size();
  if (is_cut && is_text && view.first_line && part.ends_with('\n'))
    result["next_line"] = *view.first_line + std::ranges::count(part, '\n');
  return result;
}

/// The end of an output is where its error is.
object command_result(const v1::exec_result& ran, std::size_t bytes) {
  bool is_cut = ran.truncated;
  const auto excerpt = [&](const std::string& head, const std::optional<std::string>& tail) {
    if (!tail && head.size() <= bytes / 2)
      return head;
    is_cut = true;
    return fmt::format("{}\n[... left out; write it to a file to see all ...]\n{}",
                       head_of(head, bytes / 8), tail_of(tail.value_or(head), bytes * 3 / 8));
  };
  object result{{"exit_code", ran.exit_code},
                {"stdout", excerpt(ran.stdout_, ran.stdout_tail)},
                {"stderr", excerpt(ran.stderr_, ran.stderr_tail)},
                {"timed_out", ran.timed_out},
                {"out_of_memory", ran.out_of_memory}};
  result["truncated"] = is_cut;
  return result;
}

/// A result's text stands for its other forms, and its image goes beside this.
object cell_result(const v1::execution& ran, std::size_t bytes) {
  auto result = command_result({.stdout_ = ran.stdout_,
                                .stderr_ = ran.stderr_,
                                .timed_out = ran.timed_out,
                                .truncated = ran.truncated},
                               bytes / 2);
  result.erase("exit_code");
  result.erase("out_of_memory");
  const auto cut = [&](std::string_view text, std::size_t most, auto part_of) {
    if (text.size() > most)
      result["truncated"] = true;
    return std::string{part_of(text, most)};
  };
  array shown;
  for (const auto& one : ran.results) {
    const auto text = one.text.value_or(one.markdown.value_or(one.html.value_or("")));
    shown.push_back(object{
        {"text", cut(text, std::max<std::size_t>(bytes / 2 / ran.results.size(), 80), head_of)}});
  }
  result["results"] = std::move(shown);
  if (const auto& error = ran.error) {
    const object failure{{"name", cut(error->name, bytes / 32, head_of)},
                         {"value", cut(error->value, bytes / 8, head_of)},
                         {"traceback", cut(error->traceback, bytes / 4, tail_of)}};
    result["error"] = failure;
  }
  return result;
}

array images_in(const tool_outcome& outcome) {
  constexpr std::size_t most = 8;
  array images;
  const auto add = [&](std::string_view type, const std::optional<std::string>& data) {
    if (data && images.size() < most && data->size() <= max_image_bytes / 3 * 4)
      images.push_back(object{{"type", "image"}, {"mimeType", type}, {"data", *data}});
  };
  if (const auto& type = outcome.image_type)
    add(*type, to_base64(std::get<v1::file_content>(outcome.reply).content));
  if (const auto* ran = std::get_if<v1::execution>(&outcome.reply))
    for (const auto& one : ran->results)
      one.png ? add("image/png", one.png) : add("image/jpeg", one.jpeg);
  return images;
}

/// Output of one stream in a row.
struct output_run {
  std::string_view stream;
  /// How many bytes at the start of the text belong to an earlier run.
  std::size_t carried = 0;
  std::string text;
};

std::vector<output_run> runs_in(const v1::output_page& page) {
  std::vector<output_run> runs;
  for (const auto& chunk : page.chunks) {
    if (runs.empty() || runs.back().stream != chunk.stream) {
      auto carried = from_base64(chunk.carried.value_or("")).value_or("");
      runs.push_back({chunk.stream, carried.size(), std::move(carried)});
    }
    runs.back().text += from_base64(chunk.data).value_or("");
  }
  return runs;
}

/// A character comes with the run that has its last byte. What does not fit is left for the next
/// read.
object output_part(const v1::output_page& page, std::size_t bytes) {
  constexpr std::size_t cost_of_chunk = 32;
  const auto runs = runs_in(page);
  std::map<std::string_view, const output_run*> last_runs;
  for (const auto& run : runs)
    last_runs[run.stream] = &run;
  array chunks;
  std::uint64_t left_over = 0;
  for (const auto& run : runs) {
    std::string_view text = run.text;
    if (!page.exited || last_runs[run.stream] != &run)
      text.remove_suffix(unfinished_character(text).size());
    const auto part = head_of(text, left_over == 0 ? bytes : 0);
    if (!part.empty())
      chunks.push_back(object{{"stream", run.stream}, {"text", as_utf8(part)}});
    bytes -= std::min(bytes, part.size() + cost_of_chunk);
    if (left_over > 0 || part.size() < text.size())
      left_over += run.text.size() - std::max(part.size(), run.carried);
  }
  return {{"chunks", std::move(chunks)},
          {"next", page.next - left_over},
          {"dropped_bytes", page.dropped_bytes},
          {"exited", page.exited && left_over == 0},
          {"truncated", left_over > 0}};
}

object brief(const v1::session& session) {
  auto result = as_object(session);
  for (const auto* seldom_needed : {"capabilities", "connected", "nonce", "operations",
                                    "rejections", "resources", "signals", "signals_written"})
    result.erase(seldom_needed);
  result["session_id"] = session.id;
  return result;
}

/// The newest, with their commands cut short.
object process_list(v1::process_list listed, std::size_t bytes) {
  constexpr std::size_t command_bytes = 200;
  array newest;
  std::size_t size = 0;
  for (auto one = listed.processes.rbegin(); one != listed.processes.rend() && size < bytes;
       ++one) {
    const auto line = fmt::to_string(fmt::join(one->command, " "));
    if (line.size() > command_bytes)
      one->command = {fmt::format("{} [...]", head_of(line, command_bytes))};
    size += serialize(*newest.insert(newest.begin(), as_object(*one))).size();
  }
  const bool is_cut = newest.size() < listed.processes.size();
  return {{"processes", std::move(newest)}, {"truncated", is_cut}};
}

/// The page ends at a name that is UTF-8, since only that can be made into a cursor again.
object listing_part(v1::directory_listing page, std::size_t bytes) {
  constexpr std::size_t cost_of_entry = 64;
  std::size_t size = 0;
  auto& entries = page.entries;
  const auto last = std::ranges::find_if(entries, [&](const v1::directory_entry& entry) {
    size += cost_of_entry + entry.name.size();
    return size >= bytes && entry.name.find("\uFFFD") == std::string::npos;
  });
  if (entries.end() - last > 1) {
    page.truncated = true;
    page.next_cursor = paging::cursor_after(last->name);
    entries.erase(last + 1, entries.end());
  }
  return as_object(page);
}

std::string advice_on(const v1::problem& refusal) {
  static const std::map<std::string_view, std::string_view> by_code{
      {errors::invalid_request.code, "Correct that argument, and call the tool again."},
      {errors::session_ended.code, "Its sandbox is gone. Call create_session for a new one."},
      {errors::session_not_found.code, "Check it with list_sessions, or call create_session."},
      {errors::not_found.code, "list_directory and list_processes show what there is."},
      {errors::forbidden.code, "Choose what the token allows, or ask the user for another."},
      {errors::policy_violation.code,
       "Call create_session with another policy; its description names them. If none fits, tell "
       "the user."},
      {errors::lease_held.code, "Call acquire_lease again with wait_ms to wait for it."},
      {errors::lease_lost.code, "Stop the work that it guarded, and call acquire_lease again."},
      {errors::conflict.code, "Check its state with list_processes."},
      {errors::too_large.code, "Use exec with head, tail or grep to get a part of it."},
      {errors::not_supported.code, "Do as that says, or use exec instead."},
      {errors::too_many_sessions.code, "Call close_session on one that you no longer need."},
      {errors::no_capacity.code, "Call close_session on one that you no longer need, or wait."},
      {errors::limit_reached.code, "End something that you no longer need, and try again."},
      {errors::sandbox_full.code, "Remove files with remove_path, and try again."},
  };
  if (const auto found = by_code.find(refusal.code); found != by_code.end())
    return std::string{found->second};
  if (refusal.outcome == "unknown")
    return "It may have taken effect. Check that before you call it again.";
  if (refusal.retry_after_ms)
    return fmt::format("Try again in {} ms.", refusal.retry_after_ms->count());
  return "Try once more. If that fails too, tell the user.";
}

object command_outcome(const tool_outcome& outcome, std::size_t bytes) {
  auto result = command_result(std::get<v1::exec_result>(outcome.reply), bytes);
  if (const auto& reading = outcome.goes_on) {
    result.erase("exit_code");
    result["running"] = true;
    result["process_id"] = reading->process_id;
    result["next"] = reading->after.value_or(0);
    result["advice"] = "The command goes on. Call read_output with this process_id, next as after, "
                       "and a wait_ms. signal_process stops it.";
  }
  return result;
}

object content_of(const tool_outcome& outcome) {
  const auto& reply = outcome.reply;
  if (const auto* file = std::get_if<v1::file_content>(&reply)) {
    if (const auto& type = outcome.image_type)
      return {{"media_type", *type}, {"size", file->content.size()}};
    return fitting([&](std::size_t bytes) { return file_part(*file, outcome.view, bytes); });
  }
  if (std::holds_alternative<v1::exec_result>(reply))
    return fitting([&](std::size_t bytes) { return command_outcome(outcome, bytes); });
  if (const auto* ran = std::get_if<v1::execution>(&reply))
    return fitting([&](std::size_t bytes) { return cell_result(*ran, bytes); });
  if (const auto* forked = std::get_if<v1::forked_sessions>(&reply)) {
    array sessions;
    for (const auto& one : forked->sessions)
      sessions.push_back(object{{"session_id", one.id}});
    return {{"sessions", std::move(sessions)}};
  }
  if (const auto* page = std::get_if<v1::output_page>(&reply))
    return fitting([&](std::size_t bytes) { return output_part(*page, bytes); });
  if (const auto* listed = std::get_if<v1::process_list>(&reply))
    return fitting([&](std::size_t bytes) { return process_list(*listed, bytes); });
  if (const auto* page = std::get_if<v1::directory_listing>(&reply))
    return fitting([&](std::size_t bytes) { return listing_part(*page, bytes); });
  if (const auto* created = std::get_if<v1::created_session>(&reply))
    return brief(created->session);
  if (const auto* session = std::get_if<v1::session>(&reply))
    return brief(*session);
  if (const auto* page = std::get_if<v1::session_page>(&reply)) {
    array sessions;
    std::ranges::transform(page->sessions, std::back_inserter(sessions), brief);
    object result{{"sessions", std::move(sessions)}};
    if (page->next_cursor)
      result["next_cursor"] = *page->next_cursor;
    return result;
  }
  if (std::holds_alternative<v1::done>(reply))
    return {{"ok", true}};
  auto result = as_object(reply);
  if (const auto* process = std::get_if<v1::process>(&reply))
    result["process_id"] = process->id;
  if (const auto* refusal = std::get_if<v1::problem>(&reply))
    result["advice"] = advice_on(*refusal);
  return result;
}

/// Takes half off its largest part.
void shorten(value& content) {
  if (auto* text = content.if_string()) {
    text->resize(head_of(*text, text->size() / 2).size());
  } else if (auto* list = content.if_array(); list != nullptr && list->size() > 1) {
    list->resize(list->size() / 2);
  } else if (list != nullptr && !list->empty()) {
    shorten(list->front());
  } else if (auto* fields = content.if_object(); fields != nullptr && !fields->empty()) {
    auto* largest = std::ranges::max_element(*fields, {}, [](const auto& field) {
      return field.key().size() + serialize(field.value()).size();
    });
    if (largest->key().size() >= serialize(largest->value()).size())
      fields->erase(largest);
    else
      shorten(largest->value());
  } else {
    content = 0;
  }
}

} // namespace

object result_of(const tool_outcome& outcome) {
  value content = content_of(outcome);
  auto text = serialize(content);
  for (; text.size() > max_result_bytes; text = serialize(content)) {
    shorten(content);
    content.get_object()["truncated"] = true;
    // It would skip what has been cut.
    content.get_object().erase("next_cursor");
  }
  const auto* refusal = std::get_if<v1::problem>(&outcome.reply);
  if (refusal != nullptr)
    text = fmt::format("{}: {}. {}", refusal->code, head_of(refusal->detail, text_bytes),
                       advice_on(*refusal));
  auto blocks = images_in(outcome);
  blocks.insert(blocks.begin(), object{{"type", "text"}, {"text", text}});
  return {{"content", std::move(blocks)},
          {"structuredContent", std::move(content)},
          {"isError", refusal != nullptr}};
}

} // namespace curfew::mcp
