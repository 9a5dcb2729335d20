// Directories as tar archives, for the guest and for `curfew cp`. Every call blocks, and throws
// `tar::failure`.

#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

namespace curfew::tar {

/// What a file's name starts with until all of its content is there.
constexpr std::string_view draft_prefix = ".curfew-draft-";

struct failure : std::runtime_error {
  failure(const std::string& message, int error_number)
      : runtime_error{message}, number{error_number} {}

  /// As `errno`.
  int number;
};

/// Writes what is at `source` under the name `name`. Without a name it writes only what a directory
/// holds. Links stay links, and sockets are left out.
void pack(const std::string& source, const std::string& name, int out);

/// Reads an archive, which gzip may have compressed, into the working directory. It trusts the
/// archive with nothing: no entry may lead out of that directory or through a link, or be a device.
/// The files belong to the caller.
void unpack(int in);

/// As packing and unpacking would, with `name` in the working directory. Files keep their owners
/// where the caller may give them away.
void copy(const std::string& source, const std::string& name);

/// An archive of one file that belongs to root.
std::string pack_file(const std::string& name, std::string_view content, unsigned permissions);

} // namespace curfew::tar
