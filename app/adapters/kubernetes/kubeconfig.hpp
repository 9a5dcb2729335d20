// Where a cluster is, and who the daemon is there.

#pragma once

#include "messages/engines.hpp"

#include <vector>

namespace curfew::kubernetes {

/// Any may be empty. The certificate and its key are PEM.
struct credentials {
  std::string token;
  std::string certificate;
  std::string key;
};

/// A program that prints credentials.
struct credential_plugin {
  std::string api_version;
  std::vector<std::string> words;
  /// As NAME=VALUE.
  std::vector<std::string> variables;
  std::string install_hint;
  bool wants_cluster = false;
};

struct cluster_access {
  engine_url url;
  /// Before each path, for a server behind a gateway. It does not end in a slash.
  std::string prefix;
  /// PEM. Empty for the system's authorities.
  std::string ca;
  bool verifies_server = true;
  std::string server_name;
  /// The context's, or the daemon's own.
  std::string usual_namespace;
  credentials user;
  std::optional<credential_plugin> plugin;
};

/// From the kubeconfig and the files that it names, or else from the pod's service account. Throws
/// `input_error`.
cluster_access read_access(const kubernetes_settings& settings);

} // namespace curfew::kubernetes
