#pragma once

#include "app/engine/containers.hpp"
#include "store/io/file.hpp"

namespace curfew::engine {

/// The built-in engine, without its listeners. It holds no truth: a daemon's log says what should
/// exist.
class service {
public:
  /// The process must have no other thread yet. Throws `std::runtime_error`.
  service(const fs::path& directory, std::optional<std::uint64_t> pool_size);

  /// Answers the one call of a connection, on a thread that ends afterwards. Throws nothing.
  void serve(const descriptor& connection);

  image_store& images() { return images_; }
  container_store& containers() { return containers_; }

private:
  class caller;

  template <class Call>
  answer act_on_container(const Call& wanted, caller& from);
  answer carry_out(const call& wanted, caller& from);

  store::file directory_;
  engine_description description_;
  pool pool_;
  image_store images_{pool_};
  snapshot_store snapshots_{pool_, images_};
  container_store containers_;
};

} // namespace curfew::engine
