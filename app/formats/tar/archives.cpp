#include "app/formats/tar/archives.hpp"

#include "messages/errors.hpp"

#include <fmt/format.h>

#include <clocale>

namespace curfew::tar {
namespace {

constexpr std::string_view not_an_archive = "not a whole tar archive";
constexpr std::size_t output_bytes = std::size_t{256} << 10U;

/// libarchive takes names to be in the code of the thread's locale.
void take_names_as_utf8() {
  static auto* const utf8 = ::newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  ::uselocale(utf8);
}

/// A warning is about a name that is not UTF-8.
archive_entry* next_in(archive* source, std::string_view subject) {
  archive_entry* entry = nullptr;
  const auto status = archive_read_next_header(source, &entry);
  if (status == ARCHIVE_EOF)
    return nullptr;
  if ((status != ARCHIVE_OK && status != ARCHIVE_WARN) || archive_entry_pathname(entry) == nullptr)
    refuse_as(source, subject);
  return entry;
}

} // namespace

void refuse(std::string_view subject, std::string_view cause) {
  throw problem_error{errors::invalid_request(fmt::format("{}: {}", subject, cause))};
}

void refuse_as(archive* source, std::string_view subject) {
  if (archive_errno(source) == ENOSPC)
    throw std::system_error{ENOSPC, std::generic_category()};
  const auto* words = archive_error_string(source);
  refuse(subject, words != nullptr ? words : "cannot be read");
}

std::filesystem::path relative_name(const char* name) {
  const auto path = std::filesystem::path{name}.relative_path().lexically_normal();
  return path == "." ? "" : path.has_filename() ? path : path.parent_path();
}

void read_content(archive* source, std::string_view name,
                  const std::function<void(std::string_view)>& take) {
  std::array<char, std::size_t{64} << 10U> piece;
  while (const auto count = archive_read_data(source, piece.data(), piece.size())) {
    if (count < 0)
      refuse_as(source, name);
    take({piece.data(), static_cast<std::size_t>(count)});
  }
}

archive_reader::archive_reader(const std::filesystem::path& file, int (*format)(archive*)) {
  take_names_as_utf8();
  format(get());
  for (const auto support : {archive_read_support_filter_gzip, archive_read_support_filter_zstd,
                             archive_read_support_filter_xz, archive_read_support_filter_bzip2})
    support(get());
  if (archive_read_open_filename(get(), file.c_str(), std::size_t{1} << 20U) != ARCHIVE_OK)
    refuse_as(get(), not_an_archive);
}

archive_entry* archive_reader::next() const {
  return next_in(get(), not_an_archive);
}

tree_reader::tree_reader(const std::filesystem::path& root) {
  archive_read_disk_set_behavior(get(), ARCHIVE_READDISK_NO_ACL | ARCHIVE_READDISK_NO_FFLAGS);
  if (archive_read_disk_open(get(), root.c_str()) != ARCHIVE_OK)
    refuse_as(get(), root.string());
}

archive_entry* tree_reader::next() const {
  for (;;)
    if (auto* const entry = next_in(get(), "a file cannot be read");
        entry == nullptr || archive_entry_filetype(entry) != AE_IFSOCK)
      return entry;
}

archive_writer::archive_writer(sink take) : take_{std::move(take)} {
  take_names_as_utf8();
  archive_write_set_format_pax_restricted(writer_.get());
  archive_write_set_bytes_per_block(writer_.get(), output_bytes);
  archive_write_set_bytes_in_last_block(writer_.get(), 1);
  archive_entry_linkresolver_set_strategy(links_.get(), archive_format(writer_.get()));
  const auto pass_on = [](archive*, void* own, const void* bytes, std::size_t size) -> la_ssize_t {
    auto& self = *static_cast<archive_writer*>(own);
    try {
      self.take_({static_cast<const char*>(bytes), size});
      return static_cast<la_ssize_t>(size);
    } catch (...) {
      self.failure_ = std::current_exception();
      return -1;
    }
  };
  check(archive_write_open(writer_.get(), this, nullptr, pass_on, nullptr));
}

archive_writer::~archive_writer() {
  archive_write_fail(writer_.get());
}

void archive_writer::copy(archive_entry* entry, archive* source) {
  archive_entry* unused = nullptr;
  archive_entry_linkify(links_.get(), &entry, &unused);
  check(archive_write_header(writer_.get(), entry));
  if (archive_entry_size(entry) > 0)
    read_content(source, archive_entry_pathname(entry), [this](auto piece) { write(piece); });
}

void archive_writer::begin_file(const std::string& name, std::uint64_t size) {
  const entry_ptr entry{archive_entry_new(), archive_entry_free};
  archive_entry_copy_pathname(entry.get(), name.c_str());
  archive_entry_set_mode(entry.get(), AE_IFREG | 0644U);
  archive_entry_set_size(entry.get(), static_cast<la_int64_t>(size));
  check(archive_write_header(writer_.get(), entry.get()));
}

void archive_writer::write(std::string_view bytes) {
  check(archive_write_data(writer_.get(), bytes.data(), bytes.size()));
}

void archive_writer::finish() {
  check(archive_write_close(writer_.get()));
}

void archive_writer::check(la_ssize_t status) {
  if (failure_)
    std::rethrow_exception(failure_);
  if (status < ARCHIVE_WARN)
    refuse_as(writer_.get(), "the archive cannot be written");
}

} // namespace curfew::tar
