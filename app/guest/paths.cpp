#include "app/guest/paths.hpp"

#include "app/guest/call_error.hpp"

#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

#include <climits>

namespace curfew::guest {

std::string parent_of(std::string path) {
  return ::dirname(path.data());
}

std::string name_in(std::string path) {
  return ::basename(path.data());
}

std::optional<std::string> link_target(const std::string& path) {
  std::array<char, PATH_MAX> target{};
  const auto size = ::readlink(path.c_str(), target.data(), target.size());
  return size < 0 ? std::nullopt : std::optional{std::string(target.data(), size)};
}

std::string follow_links(std::string path) {
  constexpr int most_links = 40;
  for (int links = 0; links < most_links; ++links)
    if (const auto target = link_target(path))
      path = target->starts_with('/') ? *target : parent_of(path) + '/' + *target;
    else
      break;
  return path;
}

void make_directories(const std::string& path, const std::string& field,
                      const std::optional<ownership>& owner) {
  struct stat found {};
  if (::stat(path.c_str(), &found) != 0 && errno == ENOENT) {
    const auto missing = follow_links(parent_of(path) + '/' + name_in(path));
    make_directories(parent_of(missing), field, owner);
    const bool is_made = ::mkdir(missing.c_str(), 0777) == 0;
    if (!is_made && errno != EEXIST)
      throw cannot("make the directory", path, field);
    if (is_made && owner && ::lchown(missing.c_str(), owner->user, owner->group) != 0) {
      const auto refused = cannot("give away", path, "owner");
      ::rmdir(missing.c_str());
      throw call_error{refused};
    }
  }
  if (::stat(path.c_str(), &found) != 0)
    throw cannot("make the directory", path, field);
  if (!S_ISDIR(found.st_mode))
    throw call_error{fault::invalid, path + " is not a directory", field};
}

} // namespace curfew::guest
