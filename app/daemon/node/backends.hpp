#pragma once

#include "app/adapters/builtin/engine.hpp"
#include "app/adapters/docker/engine.hpp"
#include "app/adapters/kubernetes/engine.hpp"

namespace curfew {

/// The back end for an engine's type.
inline std::shared_ptr<sandboxes::backend>
make_backend(asio::io_context& io, const engine_settings& settings, sandboxes::leadership leads) {
  if (settings.type == engine_type::kubernetes)
    return kubernetes::make_backend(io, settings, std::move(leads));
  const auto make =
      settings.type == engine_type::builtin ? builtin::make_backend : docker::make_backend;
  return make(io, settings, std::move(leads));
}

} // namespace curfew
