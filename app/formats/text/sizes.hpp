#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace curfew {

constexpr std::string_view size_form = R"(a size with its unit, such as "512MiB" or "2GB")";

/// In bytes.
std::optional<std::uint64_t> parse_size(const std::string& text);

/// Rounded, for people to read.
std::string format_size(std::uint64_t bytes);

} // namespace curfew
