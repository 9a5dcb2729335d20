#include "app/guest/privileges.hpp"

#include "app/guest/call_error.hpp"
#include "app/guest/system_files.hpp"

#include <grp.h>
#include <linux/capability.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace curfew::guest {
namespace {

void keep_capabilities(std::uint64_t mask) {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> words{};
  ::syscall(SYS_capget, &header, words.data());
  for (auto& word : words) {
    const auto kept = word.permitted & static_cast<std::uint32_t>(mask);
    word = {.effective = kept, .permitted = kept};
    mask >>= 32U;
  }
  ::syscall(SYS_capset, &header, words.data());
}

void make_directories(const std::string& path, uid_t owner, gid_t group) {
  for (std::size_t end = 0; end < path.size();) {
    end = path.find('/', end + 1);
    if (const auto part = path.substr(0, end); ::mkdir(part.c_str(), 0755) == 0) [[maybe_unused]]
      const auto given = ::chown(part.c_str(), owner, group);
  }
}

} // namespace

void become_user(const std::string& user, const std::string& directory, std::uint64_t surplus) {
  const auto colon = user.find(':');
  const auto known = users();
  const auto uid = known.number_of(user.substr(0, colon), "user");
  const auto found = std::ranges::find(known, uid, &account::id);
  const auto self = found != known.end() ? *found : account{.home = "/"};
  std::vector memberships{static_cast<gid_t>(std::strtoul(self.related.c_str(), nullptr, 10))};
  if (colon != std::string::npos)
    memberships = {groups().number_of(user.substr(colon + 1), "group")};
  else if (found != known.end())
    for (const auto& group : groups())
      if ((',' + group.related + ',').find(',' + self.name + ',') != std::string::npos)
        memberships.push_back(static_cast<gid_t>(group.id));
  make_directories(directory, uid, memberships.front());
  [[maybe_unused]] const auto entered = ::chdir(directory.c_str());

  for (unsigned bit = 0; bit < 64; ++bit)
    if ((surplus >> bit & 1U) != 0 && ::prctl(PR_CAPBSET_DROP, bit) != 0)
      throw cannot("give up", "a capability");
  ::prctl(PR_SET_KEEPCAPS, 1);
  if (::setgroups(memberships.size(), memberships.data()) != 0 ||
      ::setgid(memberships.front()) != 0 || ::setuid(uid) != 0)
    throw cannot("become", "the user \"" + user + '"', "user");
  keep_capabilities(~surplus);
  // The runtime has set root's, unless the image or the policy has one.
  const auto root = std::ranges::find(known, 0U, &account::id);
  if (const auto* home = std::getenv("HOME");
      home == nullptr || home == (root != known.end() ? root->home : "/"))
    ::setenv("HOME", self.home.c_str(), 1);
}

void leave_capabilities_to_root() {
  if (::geteuid() != 0)
    keep_capabilities(std::uint64_t{1} << unsigned{CAP_KILL});
}

} // namespace curfew::guest
