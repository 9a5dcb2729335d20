// A session's container: what the operator allows, and what the log knows of it.

#pragma once

#include "messages/ids.hpp"
#include "messages/time.hpp"
#include "messages/v1/limits.hpp"

#include <filesystem>
#include <set>
#include <vector>

namespace curfew {

/// The kind that a container's clean-up goes by.
constexpr std::string_view sandbox_kind = "sandbox";

constexpr std::size_t max_file_bytes = v1::must_be::file_content::most;

struct byte_size {
  std::uint64_t bytes = 0;
};

enum class pull_policy : std::uint8_t { never, missing, always };

struct capability_set {
  /// Without "CAP_".
  std::set<std::string> names;
};

struct sandbox_policy {
  std::string image;
  double cpus = 0.5;
  byte_size memory{std::uint64_t{512} << 20U};
  std::uint64_t pids = 256;
  std::string network = "none";
  /// These two are the image's unless given.
  std::optional<std::string> user;
  std::optional<std::string> cwd;
  v1::string_map env;
  capability_set capabilities;
  std::optional<byte_size> disk;
  std::optional<std::string> runtime;
  pull_policy pull = pull_policy::never;
  std::uint64_t max_processes = 64;
};

struct unix_socket {
  std::filesystem::path path;

  bool operator==(const unix_socket&) const = default;
};

struct engine_settings {
  unix_socket socket{"/var/run/docker.sock"};
  /// For each step of a call, other than a command's own run.
  duration timeout = std::chrono::seconds{30};

  bool operator==(const engine_settings&) const = default;
};

struct sandbox_terms {
  std::string image;
  /// The identity of the engine that holds the container. Only its word counts that it is gone.
  std::string engine;
};

inline std::string container_of(const session_id& session) {
  return "curfew-" + session.text();
}

} // namespace curfew
