#pragma once

#include "app/engine/images.hpp"
#include "app/engine/snapshots.hpp"

namespace curfew::engine {

/// What the pool keeps of a container, beside its files.
struct container_record {
  /// With the image's user, directory and variables, and with the runtime, filled in.
  create spec;
  std::string image_id;
  /// The snapshot that is the top of its lower layers, if any is.
  std::optional<std::string> below_id;
  /// What its upper layer had to begin with, which its disk limit does not count.
  std::optional<std::uint64_t> inherited_bytes;
};
BOOST_DESCRIBE_STRUCT(container_record, (), (spec, image_id, below_id, inherited_bytes))

/// It never changes.
struct container : container_record {
  std::string id;
  /// These two are null if the pool has lost them.
  image_ptr image;
  snapshot_ptr below;
  /// Holds the upper layer of its overlay.
  fs::path subvolume;
  /// Has its processes while it hibernates.
  fs::path memory;
  std::string cgroup;

  void require_layers() const {
    if (!image || (!below && below_id))
      throw std::runtime_error{"the container's image is missing from the pool"};
  }
  [[nodiscard]] std::string host_name() const { return spec.session.text().substr(0, 12); }

  [[nodiscard]] bool uses_gvisor() const { return spec.runtime == "runsc"; }
};

} // namespace curfew::engine
