#pragma once

#include "app/posix/descriptor.hpp"

#include <string>

namespace curfew::guest {

/// A file's new content, until all of it has come. It is removed unless it has been installed.
class draft {
public:
  /// Its `file` is null if the directory takes none, and then `errno` says why.
  explicit draft(const std::string& directory);
  draft(const draft&) = delete;
  draft& operator=(const draft&) = delete;
  ~draft();

  [[nodiscard]] const descriptor& file() const { return file_; }

  /// Puts it at the path in one step, with the owner, the attributes and the permissions of the
  /// `old` file if there is one. If this user cannot do all that, `errno` says why.
  [[nodiscard]] bool install(const std::string& path, const descriptor& old);

private:
  std::string name_;
  descriptor file_;
  bool has_name_ = false;
};

} // namespace curfew::guest
