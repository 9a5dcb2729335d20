#include "app/cli/script/director.hpp"

#include "actors/dispatch/frontend.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/suggest.hpp"

#include <fmt/format.h>

#include <sstream>

namespace curfew::script {
namespace {

/// Turns `name{label="value"} 3` into `{"name": {"value": 3}}`.
boost::json::value parse_metrics(const std::string& text) {
  boost::json::value result;
  std::istringstream lines{text};
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with('#'))
      continue;
    const auto member = [](boost::json::value& parent, const std::string& key) {
      return &(parent.is_object() ? parent.get_object() : parent.emplace_object())[key];
    };
    auto* slot = member(result, line.substr(0, line.find_first_of("{ ")));
    for (auto open = line.find('"'); open != std::string::npos;) {
      const auto close = line.find('"', open + 1);
      slot = member(*slot, line.substr(open + 1, close - open - 1));
      open = line.find('"', close + 1);
    }
    *slot = std::stod(line.substr(line.rfind(' ')));
  }
  return result;
}

} // namespace

director::director(std::string script_file, std::vector<config_source> base)
    : script_file_{std::move(script_file)}, sources_{std::move(base)} {}

virtual_stage& director::stage() {
  if (std::exchange(reconfigured_, false)) {
    auto settings = load_config(sources_);
    // The kills and stalls that a script asks for are no news.
    logging::set_level(settings.log_level == logging::level::debug ? logging::level::debug
                                                                   : logging::level::error);
    note_settings(settings);
    stage_.configure(std::move(settings));
  }
  return stage_;
}

void director::note_config(std::size_t line, const std::string& toml) {
  // Padded, so that errors name the script's own line.
  sources_.push_back({script_file_, std::string(line - 1, '\n') + toml});
  reconfigured_ = true;
  last_config_line_ = line;
}

void director::note_settings(const config& wanted) {
  latest_ = wanted;
  if (!stage_.is_running())
    started_with_ = wanted;
  auto before = std::exchange(awaiting_restart_, {});
  for (const auto& key : keys_needing_restart(started_with_, wanted))
    awaiting_restart_[key] = before.try_emplace(key, last_config_line_).first->second;
  // A script keeps its data to itself.
  awaiting_restart_.erase("data_dir");
  for (const auto& [kind, removal] : wanted.rules.resources) {
    kinds_.insert(kind);
    unknown_hooks_.erase(kind);
  }
}

std::optional<std::string> director::idle_direction() const {
  if (!unknown_hooks_.empty()) {
    const auto& [kind, line] = *unknown_hooks_.begin();
    return fmt::format("{}:{}: no kind of resource is called \"{}\"; {}", script_file_, line, kind,
                       suggest(kind, {kinds_.begin(), kinds_.end()}));
  }
  if (awaiting_restart_.empty())
    return std::nullopt;
  const auto& [key, line] = *awaiting_restart_.begin();
  return fmt::format(
      "{}:{}: {} takes a restart; set it before the first request, or restart after it",
      script_file_, line, key);
}

std::optional<boost::json::value> director::perform(std::size_t line, const direction& order,
                                                    const boost::json::value& argument) {
  using verb = direction::verb;
  auto& target = stage();
  if (order.action == verb::metrics)
    return parse_metrics(target.front().render_metrics());
  if (order.action == verb::stall || order.action == verb::resume)
    target.stall(order.action == verb::stall);
  if (order.action == verb::hold_queries || order.action == verb::release_queries)
    target.hold_queries(order.action == verb::hold_queries);
  if (order.action == verb::hook) {
    if (!kinds_.contains(order.argument))
      unknown_hooks_.emplace(order.argument, line);
    target.set_hook(order.argument, order.behavior);
  }
  if (order.action == verb::step_clock)
    target.step_wall_clock(order.span);
  if (order.action == verb::shutdown)
    target.shut_down();
  if (order.action == verb::restart && !target.finish_shutdown())
    throw input_error{"a clean stop waits for the log; resume it first, or crash"};
  if (order.action == verb::restart || order.action == verb::crash) {
    target.crash(order.span);
    started_with_ = latest_;
    awaiting_restart_.clear();
  }
  if (order.action == verb::kill) {
    const auto id = argument.is_string() ? session_id::parse(argument.get_string()) : std::nullopt;
    if (!id || !target.kill(*id))
      throw input_error{"kill takes the id of a live session"};
  }
  return std::nullopt;
}

} // namespace curfew::script
