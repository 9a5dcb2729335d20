// Running and stopping commands in a container. Every call blocks, and throws `failure`.

#pragma once

#include "app/adapters/engine/container.hpp"
#include "messages/v1/sandboxes.hpp"

namespace curfew::engine {

/// Of each stream.
constexpr std::size_t max_output_bytes = std::size_t{1} << 20U;

/// The command may be running, or may yet start, with nobody to enforce its timeout.
class lost_command : public failure {
public:
  using failure::failure;
};

/// Runs a caller's command, and kills it at the timeout or once it is no longer `wanted`.
v1::exec_result run_command(container& inside, const v1::exec& request, const operation_id& id,
                            time_limit timeout, const std::function<bool()>& wanted);

/// Runs one of Curfew's own scripts in the container's `sh`. Its output is left as bytes.
v1::exec_result run_script(container& inside, std::string_view script,
                           const std::vector<std::string>& arguments,
                           std::size_t limit = max_output_bytes);

/// A command is known by a variable in its environment, which it may have cleared.
enum class reach { marked, also_unmarked };

enum class means { script, restart };

/// Kills a command and what it has started, if it is still there.
means stop_command(container& inside, const operation_id& id, reach which);

} // namespace curfew::engine
