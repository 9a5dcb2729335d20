#include "app/cli/run/processes.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <sstream>

namespace curfew::cli {
namespace {

std::multimap<pid_t, pid_t> children_by_parent() {
  std::multimap<pid_t, pid_t> result;
  for (const auto& entry : std::filesystem::directory_iterator{"/proc"}) {
    // "PID (NAME) STATE PARENT …", where the name can hold anything.
    std::string line;
    if (std::isdigit(entry.path().filename().string().front()) == 0 ||
        !std::getline(std::ifstream{entry.path() / "stat"}, line, '\0'))
      continue;
    char state = 0;
    if (pid_t parent = 0; std::istringstream{line.substr(line.rfind(')') + 1)} >> state >> parent)
      result.emplace(parent, std::stoi(line));
  }
  return result;
}

} // namespace

std::vector<pid_t> descendants(const std::set<pid_t>& spared) {
  auto children = children_by_parent();
  std::vector found{::getpid()};
  for (std::size_t next = 0; next < found.size(); ++next)
    while (const auto child = children.extract(found[next]))
      if (!spared.contains(child.mapped()))
        found.push_back(child.mapped());
  found.erase(found.begin());
  return found;
}

std::string process_name(pid_t process) {
  std::string name;
  std::getline(std::ifstream{"/proc/" + std::to_string(process) + "/comm"}, name);
  return name;
}

std::set<int> open_descriptors() {
  std::set<int> found;
  for (const auto& entry : std::filesystem::directory_iterator{"/proc/self/fd"})
    found.insert(std::stoi(entry.path().filename()));
  // The listing's own was among them.
  std::erase_if(found, [](int descriptor) { return ::fcntl(descriptor, F_GETFD) < 0; });
  return found;
}

} // namespace curfew::cli
