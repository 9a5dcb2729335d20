#pragma once

#include "messages/v1/service_actor.hpp"
#include "store/io/file.hpp"

namespace curfew::caf_port {

/// Publishes an actor on a Unix socket that only this user can reach, for the guard to connect to.
class inner_socket {
public:
  /// The socket is made in `parent`. Throws `std::runtime_error`.
  inner_socket(caf::actor_system& system, const v1::service_actor& gateway,
               const std::filesystem::path& parent);
  inner_socket(const inner_socket&) = delete;
  inner_socket& operator=(const inner_socket&) = delete;
  ~inner_socket();

  /// Short enough for a socket's address, however deep the directory is.
  [[nodiscard]] std::string path() const;

private:
  store::file directory_;
};

} // namespace curfew::caf_port
