#pragma once

#include "app/adapters/docker/api.hpp"

namespace curfew::docker {

/// Has the engine fetch an image, without credentials. Throws `failure`.
task<> pull(api& engine, std::string image);

} // namespace curfew::docker
