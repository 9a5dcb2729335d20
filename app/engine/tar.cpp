#include "app/engine/tar.hpp"

#include "app/engine/engine_api.hpp"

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
                            cause != nullptr ? cause : "it holds no whole file")};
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

std::string unpack(std::string_view archive) {
  const archive_ptr in{archive_read_new(), archive_read_free};
  archive_read_support_format_tar(in.get());
  archive_entry* entry = nullptr;
  // A warning is about the name, which is not needed.
  require(archive_read_open_memory(in.get(), archive.data(), archive.size()) == ARCHIVE_OK &&
              archive_read_next_header(in.get(), &entry) >= ARCHIVE_WARN && entry != nullptr &&
              archive_entry_filetype(entry) == AE_IFREG &&
              archive_entry_size(entry) <= std::ssize(archive),
          in);
  std::string content(static_cast<std::size_t>(archive_entry_size(entry)), '\0');
  require(archive_read_data(in.get(), content.data(), content.size()) == std::ssize(content), in);
  return content;
}

} // namespace curfew::engine
