// Snapshots as the archives of images. The daemon itself moves only root file systems.

#pragma once

#include "app/cli/snapshots/scratch.hpp"
#include "app/formats/tar/archives.hpp"
#include "messages/sandbox.hpp"

namespace curfew::cli {

/// An image of one layer, in the OCI's layout. It also has the manifest that an older Docker loads.
void write_image(const scratch_file& root, const launch_config& config, const std::string& name,
                 const tar::archive_writer::sink& take);

/// Reads an OCI or a Docker archive, and merges its layers into `root`. Throws `problem_error`.
launch_config read_image(const std::filesystem::path& file, scratch_file& root);

} // namespace curfew::cli
