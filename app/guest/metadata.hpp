// A caller's labels on a file, which are kept as extended attributes.

#pragma once

#include "app/posix/descriptor.hpp"
#include "messages/v1/values.hpp"

#include <vector>

namespace curfew::guest {

std::vector<std::string> attribute_names(const descriptor& file);

/// Of the entry itself, and not of what it links to. At most 64 KiB.
v1::string_map metadata_at(const std::string& path);

/// Takes the place of what the file has. If that fails, `errno` says why.
[[nodiscard]] bool set_metadata(const descriptor& file, const v1::string_map& metadata);

} // namespace curfew::guest
