#pragma once

#include "app/cli/templates/dockerfile.hpp"
#include "app/formats/tar/archives.hpp"

#include <re2/re2.h>

namespace curfew::cli {

/// A file or a directory that a COPY takes, and its name below the destination.
struct copied_file {
  std::filesystem::path source;
  std::filesystem::path name;
};

/// The directory that a build copies from, without what its `.dockerignore` leaves out.
class build_context {
public:
  build_context(const std::filesystem::path& directory, std::filesystem::path dockerfile);

  /// Those that a source names. Only one with wildcards may name none.
  [[nodiscard]] std::vector<std::filesystem::path> find(const instruction& step,
                                                        const std::string& source) const;
  /// A file, or all that is below a directory, in a fixed order.
  void collect(const std::filesystem::path& source, std::vector<copied_file>& all) const;

private:
  struct ignore_rule {
    std::shared_ptr<RE2> pattern;
    bool is_exception = false;
  };

  [[nodiscard]] bool is_ignored(const std::filesystem::path& path) const;

  std::filesystem::path root_;
  std::vector<ignore_rule> rules_;
};

/// They belong to root. Without their times, the same contents give the same bytes.
void pack_files(const std::vector<copied_file>& files, std::optional<unsigned> mode,
                bool keeps_times, const tar::archive_writer::sink& take);

} // namespace curfew::cli
