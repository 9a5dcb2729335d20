// The file calls. Each path is resolved inside the container. Every call blocks, and throws
// `failure` for what is not the caller's mistake.

#pragma once

#include "app/adapters/engine/container.hpp"
#include "messages/v1/protocol.hpp"

namespace curfew::engine {

v1::reply serve(container& inside, const v1::read_file& request);
v1::reply serve(container& inside, const v1::write_file& request);
v1::reply serve(container& inside, const v1::list_directory& request);
v1::reply serve(container& inside, const v1::stat_path& request);

} // namespace curfew::engine
