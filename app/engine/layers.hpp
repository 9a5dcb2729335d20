// Tar archives from strangers, read by root. Each function throws `problem_error` for a bad one.

#pragma once

#include "app/engine/system.hpp"

#include <functional>

namespace curfew::engine {

enum class archive_kind : std::uint8_t { root_file_system, oci, docker };

archive_kind kind_of_archive(const fs::path& file);

/// Writes the archive without its compression, if it has any.
void decompress(const fs::path& file, const fs::path& target);

/// Applies a layer to the files below `root`, and gives them the ids that they have outside a
/// sandbox. It touches nothing else, and leaves devices out. `note` is told how much of the file
/// has been read. Returns the size of what it has written.
std::uint64_t apply_layer(const fs::path& file, const fs::path& root,
                          const std::function<void(std::uint64_t)>& note);

/// The reverse, for all files below `root`. `take` gets the archive in pieces.
void pack_root(const fs::path& root, const std::function<void(std::string_view)>& take);

/// One that belongs to a sandbox's root.
void make_root_directory(const fs::path& path);

} // namespace curfew::engine
