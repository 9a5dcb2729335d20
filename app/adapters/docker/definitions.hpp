// What the engine is asked to create.

#pragma once

#include "app/adapters/docker/engine_facts.hpp"
#include "app/adapters/sandbox/backend.hpp"

namespace curfew::docker {

using sandboxes::session_label;
using sandboxes::store_label;
using sandboxes::warm_label;

/// "true" if the engine enforces its disk limit.
constexpr std::string_view quota_label = "curfew.quota";

/// In the container's root.
constexpr std::string_view guest_file = ".curfew-guest";

/// The first process of a container. An empty text is the image's choice.
struct first_process {
  /// With `sudo` it starts as root and changes its user itself, since Docker 20.10 leaves any other
  /// user no capability to gain. That takes the `image`'s description.
  first_process(const sandbox_spec& spec, const boost::json::value& image);

  std::string user;
  std::string directory;
  boost::json::array arguments{"init"};
};

struct definition {
  session_id session;
  const sandboxes::container_order& order;
  const first_process& guest;
  const engine_facts& host;
};

/// The body for `POST /containers/create`.
std::string container_definition(const definition& wanted, bool cancels_health_check);

/// The same for Podman's own API. Only there does a newer Podman heed the runtime.
std::string podman_definition(const definition& wanted);

/// The body for `POST /containers/{id}/exec`, of a process that leads to a guest.
std::string bridge_definition(std::size_t number, const std::string& user, bool at_root, bool sudo);

} // namespace curfew::docker
