#include "app/guest/trust.hpp"

#include "app/guest/draft.hpp"
#include "app/guest/system_files.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <climits>

namespace curfew::guest {
namespace {

/// A list has the gateway's authority after this line, which its readers skip.
constexpr std::string_view own_line = "\n# Curfew's gateway\n";

/// Follows a link, and makes the directories on the way.
void replace_file(std::string path, std::string_view content, mode_t mode) {
  if (std::array<char, PATH_MAX> real{}; ::realpath(path.c_str(), real.data()) != nullptr)
    path = real.data();
  for (auto slash = path.find('/', 1); slash != std::string::npos;
       slash = path.find('/', slash + 1))
    ::mkdir(path.substr(0, slash).c_str(), 0755);
  draft next{path.substr(0, path.rfind('/'))};
  if (!next.file() || !write_all(next.file().get(), content) ||
      ::fchmod(next.file().get(), mode) != 0 || !next.install(path, {}))
    throw cannot("write", path);
}

std::string without_own(std::string list) {
  constexpr std::string_view last_line = "-----END CERTIFICATE-----\n";
  if (const auto begin = list.find(own_line); begin != std::string::npos)
    if (const auto end = list.find(last_line, begin); end != std::string::npos)
      list.erase(begin, end + last_line.size() - begin);
  return list;
}

void trust(const std::string& certificate, const std::string& prefix) {
  replace_file(prefix + std::string{authority_file}, certificate, 0644);
  std::string system_list;
  // Where the families of Linux keep theirs. The last is made if it is missing.
  for (const std::string_view path : {std::string_view{"/etc/pki/tls/certs/ca-bundle.crt"},
                                      {"/etc/ssl/ca-bundle.pem"},
                                      {"/etc/ssl/cert.pem"},
                                      trusted_bundle}) {
    const auto found = read_small_file(std::string{path});
    if (found.empty() && path != trusted_bundle)
      continue;
    system_list = found.empty() ? system_list : without_own(found);
    replace_file(prefix + std::string{path},
                 std::string{system_list}.append(own_line).append(certificate), 0644);
  }
}

} // namespace

task_ptr serve(const trust_gateway& wanted, channel& caller) {
  if (wanted.certificate)
    trust(*wanted.certificate, wanted.prefix.value_or(""));
  std::string kept;
  for (const auto& name : wanted.kept_variables)
    kept += "Defaults env_keep += \"" + name + "\"\n";
  if (!wanted.prefix)
    replace_file("/etc/sudoers.d/curfew", kept, 0440);
  return finished(caller);
}

} // namespace curfew::guest
