// Where images come from. Each source puts the layers into a scratch directory that it is given.

#pragma once

#include "app/engine/system.hpp"
#include "messages/engine/calls.hpp"

namespace curfew::engine {

/// What an image says about the processes that run in it.
struct image_config {
  /// Of the configuration that it came with, if any.
  std::string digest;
  std::string user;
  std::string cwd;
  v1::string_map env;
};
BOOST_DESCRIBE_STRUCT(image_config, (), (digest, user, cwd, env))

struct packed_image {
  image_config config;
  /// The lowest first.
  std::vector<fs::path> layers;
};

/// As `v1::image` has them.
using progress_listener = std::function<void(std::string_view state, std::uint64_t bytes,
                                             std::optional<std::uint64_t> total)>;

/// Nothing if the registry's image is the one with the digest `known`.
std::optional<packed_image> download(const v1::pull_image& wanted, const std::string& known,
                                     const fs::path& scratch, const progress_listener& note);

packed_image open_archive(const fs::path& file, const fs::path& scratch);

packed_image build_stock(std::string_view name, const fs::path& scratch,
                         const progress_listener& note);

} // namespace curfew::engine
