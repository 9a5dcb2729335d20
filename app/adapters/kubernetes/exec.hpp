// Runs the guest's program in a pod. An `attach` to the first process would save that step, but a
// node writes all of that process's output to its log: every file that is read, and all that any
// command prints. Nor would the guest learn that a daemon has gone.

#pragma once

#include "app/adapters/kubernetes/api.hpp"

namespace curfew::kubernetes {

/// Its standard streams.
task<std::unique_ptr<sandboxes::guest_stream>> open_guest(api& server, std::string pod,
                                                          std::vector<std::string> arguments);

/// Waits for its end, and throws `failure` unless it has succeeded.
task<> run_guest(api& server, std::string pod, std::vector<std::string> arguments);

} // namespace curfew::kubernetes
