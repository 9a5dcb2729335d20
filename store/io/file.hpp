#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>

namespace curfew::store {

/// An open file or directory. Calls that return no error code throw `failure`, naming the path.
class file {
public:
  /// `flags` are those of open(2). A new file is private to its user.
  file(std::filesystem::path path, int flags);
  static std::optional<file> try_open(std::filesystem::path path, int flags,
                                      std::error_code& cause);
  file(file&& other) noexcept;
  file& operator=(file&& other) noexcept;
  ~file();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] int descriptor() const { return descriptor_; }
  [[nodiscard]] std::uint64_t size() const;

  /// Reads from the start; returns fewer bytes only if the file is shorter.
  [[nodiscard]] std::string read(std::uint64_t count) const;

  void write(std::uint64_t offset, std::string_view bytes);
  [[nodiscard]] std::error_code try_write(std::uint64_t offset, std::string_view bytes);
  [[nodiscard]] std::error_code try_zero(std::uint64_t offset, std::uint64_t count);

  /// Never call this again after it failed: the kernel may have dropped the unwritten pages and
  /// would then report success.
  void sync_data();

  void rename(std::filesystem::path to);

  /// For a directory: makes the names in it durable.
  void sync_entries();

  /// Takes an exclusive lock until the file is closed. False if another process holds it.
  [[nodiscard]] bool try_lock();

  [[noreturn]] void fail(std::string_view action, std::error_code cause) const;

private:
  file() = default;

  std::filesystem::path path_;
  int descriptor_ = -1;
};

/// Creates the directory and its parents if need be, durably. The directory itself is private.
void make_directory(const std::filesystem::path& path);

/// Gives a file new content in one step, durably. It is private to its user.
void replace_file(const std::filesystem::path& path, std::string_view content);

/// A number that a file keeps for life, and that a copy of it does not have.
std::uint64_t identity_of(const std::filesystem::path& path);

/// Hands over all of a file, which may be a pipe.
void read_in_pieces(const std::filesystem::path& path,
                    const std::function<void(std::string_view)>& take);

/// With less than this free, a node takes no writes: the text index could not go on.
constexpr std::uint64_t min_free_bytes = std::uint64_t{16} << 20U;

/// The bytes that are free on a path's disk, or the most there can be if that is unknown.
std::uint64_t free_bytes(const std::filesystem::path& path);

} // namespace curfew::store
