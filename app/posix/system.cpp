#include "app/posix/system.hpp"

#include "messages/ids.hpp"

#include <fcntl.h>
#include <sys/random.h>

namespace curfew::posix {

descriptor open_file(const fs::path& path, int flags, mode_t mode) {
  return descriptor{
      require(::open(path.c_str(), flags | O_CLOEXEC, mode), "open " + path.string())};
}

std::string read_file(const fs::path& path) {
  const descriptor file{::open(path.c_str(), O_RDONLY | O_CLOEXEC)};
  std::string content;
  std::array<char, 4096> block{};
  ssize_t count = -1;
  while (file && (count = ::read(file.get(), block.data(), block.size())) > 0)
    content.append(block.data(), count);
  // The second is for a file in /proc whose process has gone.
  if (count < 0 && (errno == ENOENT || errno == ESRCH))
    return "";
  require(count, "read " + path.string());
  return content;
}

descriptor write_file(const fs::path& path, std::string_view content, mode_t mode) {
  auto file = open_file(path, O_WRONLY | O_CREAT | O_TRUNC, mode);
  require(write_all(file.get(), content) ? 0 : -1, "write " + path.string());
  return file;
}

std::string random_name() {
  store_id id;
  require(::getrandom(id.bytes.data(), id.bytes.size(), 0), "get random bytes");
  return id.text();
}

} // namespace curfew::posix
