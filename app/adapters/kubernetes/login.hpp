#pragma once

#include "app/adapters/kubernetes/kubeconfig.hpp"

namespace curfew::kubernetes {

struct login {
  /// Its `user` has what any plug-in has given.
  cluster_access access;
  std::chrono::steady_clock::time_point expires;
};

/// Reads the credentials anew, or has their plug-in print them. It blocks, and throws
/// `std::runtime_error`.
login log_in(const engine_settings& settings);

} // namespace curfew::kubernetes
