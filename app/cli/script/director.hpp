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
  std::optional<boost::json::value> perform(const direction& order,
                                            const boost::json::value& argument);

private:
  std::string script_file_;
  std::vector<config_source> sources_;
  bool reconfigured_ = true;
  virtual_stage stage_{{}};
};

} // namespace curfew::script
