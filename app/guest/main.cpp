// curfew-guest: the static program that the daemon puts into each sandbox.
//
//   curfew-guest init [DIR]  The container's first process. Serves a daemon on its standard
//                            streams. Commands start in DIR, or else in its own directory.
//   curfew-guest bridge N    Hands its standard streams to guest N, which it starts if need be.
//   curfew-guest pod DIR     A pod's first process, which only bridges reach. DIR may be ".".
//
// Each may go on with USER and a mask of capabilities. It is then started as root, and becomes
// that user without those. In a pod it also takes `install PATH`, `freeze`, `thaw` and `kill`.

#include "app/guest/call_error.hpp"
#include "app/guest/default_directory.hpp"
#include "app/guest/pod.hpp"
#include "app/guest/privileges.hpp"
#include "app/guest/server.hpp"
#include "app/guest/system_files.hpp"
#include "messages/guest/frames.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include <csignal>
#include <cstring>

namespace curfew::guest {
namespace {

/// Commands signal whole groups, and write to /proc/1/fd/1 for the container's log.
void keep_commands_away() {
  sigset_t all{};
  sigfillset(&all);
  ::sigprocmask(SIG_SETMASK, &all, nullptr);
  ::prctl(PR_SET_DUMPABLE, 0);
  ::prctl(PR_SET_NAME, "curfew-guest");
}

/// Podman makes the root directory read-only, which stops even root if that has no capabilities.
void let_owner_write_to_root() {
  if (struct stat root{}; ::stat("/", &root) == 0 && (root.st_mode & S_IWUSR) == 0)
    ::chmod("/", root.st_mode | S_IWUSR);
}

/// A failure is the answer to the daemon's first call.
void become_user_or_exit(const std::vector<std::string>& words) {
  try {
    become_user(words[2], words[0] == "bridge" ? "/" : words[1],
                std::strtoull(words[3].c_str(), nullptr, 10));
  } catch (const call_error& refused) {
    if (words[0] == "pod") {
      write_all(STDERR_FILENO, refused.cause.detail);
      std::_Exit(EXIT_FAILURE);
    }
    std::string bytes(piece_size, '\0');
    [[maybe_unused]] const auto greeted = ::read(STDIN_FILENO, bytes.data(), bytes.size());
    bytes.clear();
    append_frame(bytes, frame_kind::result, 1,
                 tagged::encode(result{.failure = failure{fault::failed, refused.cause.detail}}));
    write_all(STDOUT_FILENO, bytes);
    std::_Exit(EXIT_FAILURE);
  }
}

/// As a login does, which scripts count on.
void set_user_name() {
  const auto name = users().name_of(::getuid());
  for (const auto* variable : {"USER", "LOGNAME"})
    ::setenv(variable, name.c_str(), 0);
}

void prepare_to_serve() {
  for (const auto* variable : {probe_variable.data(), "CURFEW_NODE"})
    ::unsetenv(variable);
  const descriptor nothing{::open("/dev/null", O_RDWR | O_CLOEXEC)};
  for (const auto standard : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO})
    ::dup2(nothing.get(), standard);
  ::umask(022);
  let_owner_write_to_root();
  leave_capabilities_to_root();
  set_user_name();
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);
}

[[noreturn]] void serve(const descriptor& listener, std::optional<streams> first) {
  prepare_to_serve();
  serve_daemons(listener, std::move(first));
}

/// Most images are made for root, and a pod's user could write neither to its home nor to "/".
[[noreturn]] void serve_pod(const std::string& directory) {
  if (const auto* home = std::getenv("HOME"); home == nullptr || ::access(home, W_OK) != 0)
    ::setenv("HOME", "/tmp", 1);
  if (directory != ".")
    default_directory() = directory;
  else if (const auto* home = std::getenv("HOME");
           default_directory() == "/" && ::access("/", W_OK) != 0 && ::access(home, W_OK) == 0)
    default_directory() = home;
  keep_commands_away();
  const auto listener = listen_as("0");
  const auto reachable = probe_network();
  prepare_to_serve();
  serve_in_pod(listener, reachable);
}

descriptor copy_of(int standard) {
  return descriptor{::fcntl(standard, F_DUPFD_CLOEXEC, 0)};
}

/// Podman gives a command of another user the home of the container's own.
void set_home() {
  const auto known = users();
  const auto self = std::ranges::find(known, ::getuid(), &account::id);
  ::setenv("HOME", self != known.end() ? self->home.c_str() : "/", 1);
}

/// A pod counts as running a moment before its first process listens, and no other guest may take
/// the place of that one.
descriptor await_first_guest() {
  auto guest = connect_to("0");
  for (int tries = 0; !guest && tries < 3000; ++tries, guest = connect_to("0"))
    ::usleep(10'000);
  return guest;
}

descriptor start_and_reach(const std::string& number) {
  if (const auto listener = listen_as(number); listener && ::fork() == 0) {
    ::setsid();
    if (number != "0")
      set_home();
    serve(listener, std::nullopt);
  }
  return connect_to(number);
}

int bridge(const std::string& number, bool is_in_pod) {
  const auto guest = is_in_pod && number == "0" ? await_first_guest() : start_and_reach(number);
  if (!guest) {
    write_all(STDERR_FILENO, "the guest cannot be started, or another program has its socket\n");
    return EXIT_FAILURE;
  }
  hand_over_streams(guest, is_in_pod);
  return EXIT_SUCCESS;
}

} // namespace
} // namespace curfew::guest

int main(int argc, char** argv) {
  using namespace curfew::guest;
  const std::vector<std::string> words{argv + 1, argv + argc};
  const bool is_in_pod = argv[0] == pod_program;
  if (const auto* name = std::getenv(host_name_variable.data())) [[maybe_unused]]
    const auto renamed = ::sethostname(name, std::strlen(name));
  if (words.size() == 4)
    become_user_or_exit(words);
  if (!words.empty() && words[0] == "init") {
    default_directory() = words.size() > 1 ? words[1] : default_directory();
    keep_commands_away();
    serve(listen_as("0"), streams{copy_of(STDIN_FILENO), copy_of(STDOUT_FILENO)});
  }
  if (words.size() >= 2 && words[0] == "bridge") {
    keep_commands_away();
    return bridge(words[1], is_in_pod);
  }
  if (words.size() >= 2 && words[0] == "pod")
    serve_pod(words[1]);
  if (words.size() == 2 && words[0] == "install")
    return install_at(words[1]) ? EXIT_SUCCESS : EXIT_FAILURE;
  // Anywhere else, these would reach the processes of a whole machine.
  for (const auto& [verb, work] : {std::pair{"freeze", &freeze_processes},
                                   {"thaw", &thaw_processes},
                                   {"kill", &kill_processes}})
    if (words.size() == 1 && words[0] == verb && is_in_pod) {
      work();
      return EXIT_SUCCESS;
    }
  curfew::write_all(STDERR_FILENO, "curfew-guest is for the daemon to run, inside a sandbox\n");
  return 2;
}
