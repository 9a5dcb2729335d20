// An engine's images. Each of these throws `failure`.

#pragma once

#include "app/adapters/docker/api.hpp"

namespace curfew::docker {

task<> pull(api& engine, v1::pull_image wanted);

/// Null if the engine lacks it.
task<boost::json::value> describe_image(api& engine, std::string name);

/// One for each name.
task<std::vector<v1::image>> named_images(api& engine);

/// Also throws `problem_error`.
task<> remove_named_image(api& engine, std::string name);

} // namespace curfew::docker
