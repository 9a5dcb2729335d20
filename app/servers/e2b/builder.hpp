// Carries out the steps of a template in a session, and names the snapshot of the result.

#pragma once

#include "app/servers/e2b/snapshots.hpp"

namespace curfew::e2b {

struct build_step {
  std::string type;
  std::vector<std::string> arguments;
  bool is_forced = false;
  /// These two for a COPY.
  std::string files_hash;
  std::shared_ptr<const scratch_file> files;
};

struct build_order {
  template_source source;
  /// Takes the place of the source's own.
  std::optional<std::string> image;
  std::vector<build_step> steps;
  bool uses_cache = true;
  std::string start;
  std::string ready;
};

/// Throws `problem_error` for one that could not run.
void check_step(const build_step& step);

/// Throws nothing: `progress` tells how it has ended.
task<> run_build(std::unique_ptr<calls::service_client> service,
                 std::shared_ptr<const reloadable_settings> rules, std::shared_ptr<build> progress,
                 build_order order);

} // namespace curfew::e2b
