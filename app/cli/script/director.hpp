#pragma once

#include "app/cli/script/syntax.hpp"
#include "app/cli/script/virtual_stage.hpp"

#include <boost/json/value.hpp>

namespace curfew::script {

/// Carries out the directions that need a service in the same process. Throws `input_error`.
class director {
public:
  /// `base` is the configuration that the script's own lines add to.
  director(std::string script_file, std::vector<config_source> base);

  /// Applies the config lines noted since the last call, together.
  virtual_stage& stage();

  void note_config(std::size_t line, const std::string& toml);

  /// `argument` is the direction's, evaluated. Returns the reply, for a direction that has one.
  std::optional<boost::json::value> perform(std::size_t line, const direction& order,
                                            const boost::json::value& argument);

  /// The first direction so far that has had no effect, with its file and line. A later line could
  /// still give it one: a restart does for a setting, and a config line does for a hook.
  [[nodiscard]] std::optional<std::string> idle_direction() const;

private:
  void note_settings(const config& wanted);

  std::string script_file_;
  std::vector<config_source> sources_;
  bool reconfigured_ = true;
  std::size_t last_config_line_ = 0;
  config latest_;
  config started_with_;
  /// The settings that wait for a restart, and the hooks of kinds never configured, with their
  /// lines.
  std::map<std::string, std::size_t> awaiting_restart_;
  std::map<std::string, std::size_t> unknown_hooks_;
  std::set<std::string> kinds_{std::string{sandbox_kind}};
  virtual_stage stage_{{}};
};

} // namespace curfew::script
