// The files that an operator or a template's author gives to Curfew.

#pragma once

#include "tests/fuzz/targets.hpp"

namespace curfew::fuzz {

/// A Dockerfile, and the same bytes as its `.dockerignore`.
target dockerfile_target();
target kubeconfig_target();
/// An OCI or a Docker archive.
target image_target();
/// A key file, and the same bytes as a sealed value.
target keyring_target();

} // namespace curfew::fuzz
