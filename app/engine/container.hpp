#pragma once

#include "app/engine/images.hpp"

namespace curfew::engine {

/// What the pool keeps of a container, beside its files.
struct container_record {
  /// With the image's user, directory and variables, and with the runtime, filled in.
  create spec;
  std::string image_id;
};
BOOST_DESCRIBE_STRUCT(container_record, (), (spec, image_id))

/// It never changes.
struct container : container_record {
  std::string id;
  /// Null if the pool has lost it.
  image_ptr image;
  /// Holds the upper layer of its overlay.
  fs::path subvolume;
  std::string cgroup;

  [[nodiscard]] bool uses_gvisor() const { return spec.runtime == "runsc"; }
};

} // namespace curfew::engine
