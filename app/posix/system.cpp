#include "app/posix/system.hpp"

#include "messages/ids.hpp"

#include <fcntl.h>
#include <sys/random.h>

#include <fstream>
#include <sstream>

namespace curfew::posix {

descriptor open_file(const fs::path& path, int flags, mode_t mode) {
  return descriptor{
      require(::open(path.c_str(), flags | O_CLOEXEC, mode), "open " + path.string())};
}

std::string read_file(const fs::path& path) {
  std::ostringstream content;
  content << std::ifstream{path, std::ios::binary}.rdbuf();
  return std::move(content).str();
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
