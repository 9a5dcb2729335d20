// Tar archives through libarchive. A bad one throws `problem_error`, and a full disk
// `std::system_error`.

#pragma once

#include <archive.h>
#include <archive_entry.h>

#include <exception>
#include <filesystem>
#include <functional>
#include <memory>

namespace curfew::tar {

using archive_ptr = std::unique_ptr<archive, int (*)(archive*)>;
using entry_ptr = std::unique_ptr<archive_entry, void (*)(archive_entry*)>;

[[noreturn]] void refuse(std::string_view subject, std::string_view cause);
/// With the archive's own words.
[[noreturn]] void refuse_as(archive* source, std::string_view subject);

/// An entry's name without "/" or "./" in front. Empty for the root itself.
std::filesystem::path relative_name(const char* name);

/// Of the entry that `source` is at.
void read_content(archive* source, std::string_view name,
                  const std::function<void(std::string_view)>& take);

/// The file may be compressed.
class archive_reader {
public:
  explicit archive_reader(const std::filesystem::path& file,
                          int (*format)(archive*) = archive_read_support_format_tar);
  /// Null at the end.
  [[nodiscard]] archive_entry* next() const;
  [[nodiscard]] archive* get() const { return reader_.get(); }

private:
  archive_ptr reader_{archive_read_new(), archive_read_free};
};

/// Reads a directory's tree as if it were an archive, without following links.
class tree_reader {
public:
  explicit tree_reader(const std::filesystem::path& root);
  /// Null at the end. It leaves sockets out, and the entry's name begins with the root's.
  [[nodiscard]] archive_entry* next() const;
  /// Goes on into the directory that `next` has just given.
  void descend() const { archive_read_disk_descend(get()); }
  [[nodiscard]] archive* get() const { return reader_.get(); }

private:
  archive_ptr reader_{archive_read_disk_new(), archive_read_free};
};

class archive_writer {
public:
  /// What it throws is passed on.
  using sink = std::function<void(std::string_view)>;

  explicit archive_writer(sink take);
  archive_writer(const archive_writer&) = delete;
  archive_writer& operator=(const archive_writer&) = delete;
  /// Without `finish`, the archive is left without its end.
  ~archive_writer();

  /// The entry that `source` is at. A file that it has had under another name becomes a link.
  void copy(archive_entry* entry, archive* source);
  /// A plain file, whose content `write` must then give.
  void begin_file(const std::string& name, std::uint64_t size);
  void write(std::string_view bytes);
  void finish();

private:
  void check(la_ssize_t status);

  sink take_;
  std::exception_ptr failure_;
  archive_ptr writer_{archive_write_new(), archive_write_free};
  std::unique_ptr<archive_entry_linkresolver, void (*)(archive_entry_linkresolver*)> links_{
      archive_entry_linkresolver_new(), archive_entry_linkresolver_free};
};

} // namespace curfew::tar
