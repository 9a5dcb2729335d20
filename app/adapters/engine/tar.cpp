#include "app/adapters/engine/tar.hpp"

#include "app/adapters/engine/engine_api.hpp"

#include <archive.h>
#include <archive_entry.h>
#include <fmt/format.h>

#include <ctime>

namespace curfew::engine {
namespace {

using archive_ptr = std::unique_ptr<archive, int (*)(archive*)>;

void require(bool worked, const archive_ptr& source) {
  if (worked)
    return;
  const auto* cause = archive_error_string(source.get());
  throw failure{fmt::format("cannot carry the file in a tar archive: {}",
                            cause != nullptr ? cause : "no cause was given")};
}

la_ssize_t append(archive*, void* target, const void* bytes, std::size_t count) {
  static_cast<std::string*>(target)->append(static_cast<const char*>(bytes), count);
  return static_cast<la_ssize_t>(count);
}

} // namespace

std::string pack(const std::string& name, std::string_view content, unsigned permissions) {
  std::string result;
  const archive_ptr out{archive_write_new(), archive_write_free};
  // This format takes a name of any length as bytes, whatever the daemon's locale.
  archive_write_set_format_gnutar(out.get());
  require(archive_write_open(out.get(), &result, nullptr, append, nullptr) == ARCHIVE_OK, out);
  const std::unique_ptr<archive_entry, void (*)(archive_entry*)> entry{archive_entry_new(),
                                                                       archive_entry_free};
  archive_entry_set_pathname(entry.get(), name.c_str());
  archive_entry_set_filetype(entry.get(), AE_IFREG);
  archive_entry_set_perm(entry.get(), permissions);
  archive_entry_set_size(entry.get(), std::ssize(content));
  archive_entry_set_mtime(entry.get(), std::time(nullptr), 0);
  require(archive_write_header(out.get(), entry.get()) == ARCHIVE_OK &&
              archive_write_data(out.get(), content.data(), content.size()) ==
                  std::ssize(content) &&
              archive_write_close(out.get()) == ARCHIVE_OK,
          out);
  return result;
}

} // namespace curfew::engine
