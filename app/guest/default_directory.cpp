#include "app/guest/default_directory.hpp"

#include <unistd.h>

#include <array>
#include <cerrno>
#include <climits>

namespace curfew::guest {

std::string& default_directory() {
  static std::string path = [] {
    std::array<char, PATH_MAX> own{};
    return std::string{::getcwd(own.data(), own.size()) != nullptr ? own.data() : "/"};
  }();
  return path;
}

bool enter_default_directory() {
  // A user who may not enter it stays where the runtime has put that user's guest.
  if (::chdir(default_directory().c_str()) == 0 || errno == EACCES)
    return true;
  const auto cause = errno;
  std::string place = "/dev/shm/.curfew-XXXXXX";
  const bool entered = ::mkdtemp(place.data()) != nullptr && ::chdir(place.c_str()) == 0 &&
                       ::rmdir(place.c_str()) == 0;
  errno = cause;
  return entered;
}

} // namespace curfew::guest
