#pragma once

#include "messages/sandbox_job.hpp"

#include <map>
#include <set>

namespace curfew::sim {

/// The commands that one boot of a container keeps. Like a real guest it runs whatever it is sent,
/// even twice, so only the daemon can see to it that nothing is.
class guest_model {
public:
  /// A command that has this exit code, and that runs are counted for under `name`.
  static std::vector<std::string> command(std::uint64_t exit_code, const std::string& name) {
    return {"sh", "-c", "exit $0", std::to_string(exit_code), name};
  }

  /// Of the command that the call runs or joins. Nothing for any other call.
  static std::optional<std::string> mark_of(const guest::call& call) {
    if (const auto* running = std::get_if<guest::run>(&call))
      return running->command.mark;
    const auto* joining = std::get_if<guest::join>(&call);
    return joining != nullptr ? std::optional{joining->mark} : std::nullopt;
  }

  /// Returns its name.
  std::string run(const guest::command& wanted) {
    exit_codes_[wanted.mark] = std::stoull(wanted.words.at(3));
    return *names_.insert(wanted.words.at(4)).first;
  }

  /// Nothing if it has no such command.
  [[nodiscard]] std::optional<std::uint64_t> exit_code(const std::string& mark) const {
    const auto found = exit_codes_.find(mark);
    return found != exit_codes_.end() ? std::optional{found->second} : std::nullopt;
  }

  [[nodiscard]] bool has_run(const std::string& name) const { return names_.contains(name); }

private:
  /// By mark.
  std::map<std::string, std::uint64_t> exit_codes_;
  std::set<std::string> names_;
};

} // namespace curfew::sim
