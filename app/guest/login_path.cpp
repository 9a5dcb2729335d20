#include "app/guest/login_path.hpp"

#include "app/guest/paths.hpp"
#include "app/posix/descriptor.hpp"

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <cstdlib>

namespace curfew::guest {
namespace {

/// What a profile has put before the system's directories stays first.
constexpr const char* restoring_script = R"(
case :$PATH: in *:"$CURFEW_PATH":*) ;; *)
  CURFEW_RESTORE=:$PATH
  CURFEW_RESTORE=${CURFEW_RESTORE%%:/usr/local/sbin*}
  CURFEW_RESTORE=${CURFEW_RESTORE%%:/usr/local/bin*}
  CURFEW_RESTORE=${CURFEW_RESTORE%%:/usr/bin*}
  PATH=:$PATH
  PATH=$CURFEW_RESTORE:$CURFEW_PATH${PATH#"$CURFEW_RESTORE"}
  PATH=${PATH#:}
esac
unset CURFEW_PATH CURFEW_RESTORE
)";
constexpr const char* restoring = R"(eval "${CURFEW_RESTORE-}")";

/// As bash would have, which expands the name first.
constexpr const char* reading_own_file = R"(
export BASH_ENV=$CURFEW_BASH_ENV
eval "CURFEW_BASH_ENV=\"${BASH_ENV/#\~/$HOME}\""
[ ! -r "$CURFEW_BASH_ENV" ] || . "$CURFEW_BASH_ENV"
unset CURFEW_BASH_ENV
)";

bool has_option(const std::vector<std::string>& words, char letter) {
  const auto end = std::find_if(words.begin() + 1, words.end(),
                                [](const std::string& word) { return !word.starts_with('-'); });
  return std::any_of(words.begin() + 1, end, [&](const std::string& word) {
    return word.starts_with("--") ? letter == 'l' && word == "--login"
                                  : word.find(letter) != std::string::npos;
  });
}

/// Bash reads the file that BASH_ENV names after its profiles.
void run_before_script() {
  // Above those that scripts use.
  constexpr int lowest = 100;
  std::array ends{-1, -1};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0)
    return;
  const auto number = std::to_string(::fcntl(ends[0], F_DUPFD, lowest));
  auto script = std::string{restoring} + "\nexec " + number + "<&-\nunset BASH_ENV\n";
  if (const auto* own = std::getenv("BASH_ENV")) {
    ::setenv("CURFEW_BASH_ENV", own, 1);
    script += reading_own_file;
  }
  write_all(ends[1], script);
  ::setenv("BASH_ENV", ("/proc/self/fd/" + number).c_str(), 1);
}

} // namespace

void keep_path_through_login(const std::vector<std::string>& words) {
  const auto* path = std::getenv("PATH");
  if (path == nullptr || name_in(words.front()) != "bash" || !has_option(words, 'l'))
    return;
  ::setenv("CURFEW_PATH", path, 1);
  ::setenv("CURFEW_RESTORE", restoring_script, 1);
  if (has_option(words, 'i') || (words.back().starts_with('-') && ::isatty(STDIN_FILENO) != 0))
    ::setenv("PROMPT_COMMAND", restoring, 0);
  else
    run_before_script();
}

} // namespace curfew::guest
