#pragma once

#include "actors/fleet/container_engine.hpp"
#include "app/adapters/sandbox/backend.hpp"

namespace curfew::sandboxes {

/// `name` is the engine's. Throws `problem_error` or `failure`.
task<v1::reply> serve_image_job(backend& engine, std::string name, std::shared_ptr<image_job> job);

} // namespace curfew::sandboxes
