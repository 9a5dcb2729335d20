#include "app/guest/metadata.hpp"

#include "messages/guest/calls.hpp"

#include <sys/xattr.h>

#include <cstring>

namespace curfew::guest {
namespace {

/// Such a call tells its size if it is given no room.
std::string bytes_from(const auto& ask) {
  std::string bytes(std::max<ssize_t>(ask(nullptr, 0), 0), '\0');
  if (!bytes.empty())
    bytes.resize(std::max<ssize_t>(ask(bytes.data(), bytes.size()), 0));
  return bytes;
}

std::vector<std::string> names_in(const std::string& list) {
  std::vector<std::string> names;
  for (std::size_t next = 0; next < list.size(); next += names.back().size() + 1)
    names.emplace_back(&list[next]);
  return names;
}

} // namespace

std::vector<std::string> attribute_names(const descriptor& file) {
  return names_in(bytes_from(
      [&](char* room, std::size_t size) { return ::flistxattr(file.get(), room, size); }));
}

v1::string_map metadata_at(const std::string& path) {
  v1::string_map found;
  std::size_t bytes = 0;
  for (const auto& name : names_in(bytes_from(
           [&](char* room, std::size_t size) { return ::llistxattr(path.c_str(), room, size); }))) {
    if (!name.starts_with(metadata_prefix))
      continue;
    auto value = bytes_from([&](char* room, std::size_t size) {
      return ::lgetxattr(path.c_str(), name.c_str(), room, size);
    });
    bytes += name.size() - metadata_prefix.size() + value.size();
    if (bytes <= v1::must_be::small_map::bytes)
      found.emplace(name.substr(metadata_prefix.size()), std::move(value));
  }
  return found;
}

bool set_metadata(const descriptor& file, const v1::string_map& metadata) {
  for (const auto& name : attribute_names(file))
    if (name.starts_with(metadata_prefix))
      ::fremovexattr(file.get(), name.c_str());
  return std::ranges::all_of(metadata, [&](const auto& label) {
    const auto& [key, value] = label;
    return ::fsetxattr(file.get(), std::string{metadata_prefix}.append(key).c_str(), value.data(),
                       value.size(), 0) == 0;
  });
}

} // namespace curfew::guest
